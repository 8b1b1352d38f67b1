"""Prints the SHA-256 of what the encoders write, so that a change of their output is never an accident.

After a deliberate one, run this into written.json beside it. Inputs come from the samples and the golden
files, since libraries that could make them change their own output.
"""

import json
from functools import cache, partial
from hashlib import sha256
from pathlib import Path

import numpy as np
from PIL import Image

import cabaccli
from cabaccli.options import SCHEMES

TESTS = Path(__file__).parent.parent
GOLDEN = TESTS / "golden"
LARGEST_GOLDEN_BYTES = 20_000


@cache
def picture(name):
    with Image.open(TESTS.parent / "samples" / f"{name}.png") as image:
        return np.asarray(image)[100:228, 100:276]


def encode(name, depth=8, **options):
    return cabaccli.encode(picture(name) if depth == 8 else picture(name) * np.uint16(257), **options)


def again(encode, decode, path, **options):
    return encode(decode(path.read_bytes()), **options)


def cases():
    for scheme in SCHEMES:
        yield f"dct8 {scheme}", partial(encode, "landscape", scheme=scheme, transform="dct8")
        yield f"lossless {scheme}", partial(encode, "landscape", scheme=scheme, lossless=True)
    for effort in (1, 3, 5, 7, 9):
        for name in ("landscape", "procedural"):
            yield f"{name} at {effort}", partial(encode, name, effort=effort)
            yield f"lossless {name} at {effort}", partial(encode, name, effort=effort, lossless=True)
    for options in ({"tune": "psnr"}, {"size": 900}, {"psnr": 38}, {"luma": True}, {"depth": 16}):
        yield f"landscape with {options}", partial(encode, "landscape", **options)
    coders = {
        "file": (cabaccli.pack, cabaccli.unpack),
        "exact": (cabaccli.pack_jpeg, cabaccli.unpack_jpeg),
        "array": (cabaccli.encode_array, cabaccli.decode_array),
    }
    for prefix, functions in coders.items():
        for path in sorted(GOLDEN.glob(f"{prefix}-*.cabac")):
            fields = cabaccli.info(path.read_bytes())
            if "sha256" not in fields and (
                max(fields["original_bytes"] or 0, fields["file_bytes"], np.prod(fields.get("shape", 0)))
                < LARGEST_GOLDEN_BYTES
            ):
                yield path.stem, partial(again, *functions, path)


def digest(write):
    return sha256(write()).hexdigest()[:32]


if __name__ == "__main__":
    print(json.dumps({name: digest(write) for name, write in cases()}, indent=0))
