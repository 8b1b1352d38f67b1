import os
from pathlib import Path

import pytest
from hypothesis import settings

from cabaccli.exact import finders

ROOT = Path(__file__).resolve().parent.parent

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")
finders.RAISES_BUGS = True


@pytest.fixture(scope="session")
def public_images():
    folder = Path(os.environ.get("CABAC_TEST_DATA", ROOT.parent / "shared" / "images"))
    if not folder.is_dir():
        pytest.skip(f"no public test images in {folder}; set CABAC_TEST_DATA")
    return folder


@pytest.fixture(scope="session")
def samples():
    return ROOT / "samples"
