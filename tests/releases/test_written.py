import json
from pathlib import Path

from releases.written import cases, digest


def test_the_encoders_write_what_was_recorded():
    recorded, writers = json.loads(Path(__file__).with_name("written.json").read_text()), dict(cases())
    assert len(recorded) > 100
    assert [name for name in recorded if digest(writers[name]) != recorded[name]] == []
