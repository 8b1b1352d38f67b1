from pathlib import Path

import pytest
from command_line import cabac  # noqa: F401
from originals import small_parts


@pytest.fixture
def archive(cabac):  # noqa: F811
    """Archives `in` to `vault`."""

    def call(*flags):
        with small_parts():
            outcome = cabac("archive", "in", "vault", "-j1", "--effort", "1", *flags)
        assert outcome.status == 0, outcome.err

    Path("in").mkdir()
    return call
