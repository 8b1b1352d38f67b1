import json
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image

from cabaccli.__main__ import run
from cabaccli.bench.study.sources import procedural_image


@pytest.fixture
def bench(capsys):
    def invoke(*arguments):
        status = run(["bench", *map(str, arguments)])
        out, err = capsys.readouterr()
        records = [json.loads(line) for line in out.splitlines()] if "--json" in arguments else []
        return SimpleNamespace(status=status, out=out, err=err, records=records)

    return invoke


@pytest.fixture
def photos(tmp_path):
    folder = tmp_path / "photos"
    folder.mkdir()
    for seed in range(2):
        scene = procedural_image(seed)[40:101, 30 + 40 * seed : 105 + 40 * seed]
        colours = np.dstack([scene, 0.8 * scene + 20, 0.6 * scene + 50])
        Image.fromarray(colours.astype(np.uint8)).save(folder / f"{seed}.png")
    return folder
