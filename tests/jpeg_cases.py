"""Generates small JPEG files, ordinary and odd."""

import re
from io import BytesIO

import numpy as np
from PIL import Image
from reference import jpeg as plain


def photo(height=93, width=117, seed=0):
    y, x = np.mgrid[:height, :width]
    waves = [np.sin(x / (5 + c) + seed) * np.cos(y / (9 - c)) for c in range(3)]
    noise = np.random.default_rng(seed).normal(0, 14, (height, width, 1)) * (x > width // 2)[..., None]
    return np.clip(128 + 70 * np.dstack(waves) + noise, 0, 255).astype(np.uint8)


def saved(pixels=None, mode="RGB", **options):
    file = BytesIO()
    Image.fromarray(photo() if pixels is None else pixels).convert(mode).save(file, "JPEG", **options)
    return file.getvalue()


def segment(marker, body):
    return bytes([0xFF, marker]) + (len(body) + 2).to_bytes(2) + body


def resized(data, height, width):
    """The same file with another size in its frame header."""
    at = re.search(rb"\xff[\xc0\xc2]", data).start() + 5
    return data[:at] + height.to_bytes(2) + width.to_bytes(2) + data[at + 4 :]


def without_huffman_tables(data):
    return data[: data.index(b"\xff\xc4")] + data[data.index(b"\xff\xda") :]


def with_dnl(data):
    return resized(data, 0, 117)[:-2] + segment(0xDC, (93).to_bytes(2)) + data[-2:]


def with_thumbnail(data, thumbnail):
    return data[:2] + segment(0xE1, b"Exif\0\0" + thumbnail) + data[2:]


def written(script, factors=((1, 1),), precision=8, restart=0, quirks=None, levels=None):
    """A 64×40 file from the reference writer. `script` has each scan's components, Ss, Se, Ah and Al."""
    progressive = script[0][2] != 63 or script[0][1] != 0
    frame = bytes([precision, 0, 40, 0, 64, len(factors)])
    frame += b"".join(bytes([index, 16 * h + v, 0]) for index, (h, v) in enumerate(factors))
    # Every symbol has a code, half of them longer than the reader's quick table reaches.
    counts = bytes(128 if length in (8, 12) else 0 for length in range(1, 17))
    tables = b"".join(bytes([kind]) + counts + bytes(range(256)) for kind in (0x00, 0x10))
    data = b"\xff\xd8" + segment(0xDB, b"\x10" + b"\x00\x03" * 64) + segment(0xC1 + progressive, frame)
    data += segment(0xC4, tables) + segment(0xDD, restart.to_bytes(2))

    image = plain.Image(0, 0, 0, [])
    plain.read_frame(image, 0xC1 + progressive, frame)
    rows, columns = image.grid()
    random = np.random.default_rng(precision)
    for component in image.components:
        shape = rows * component.v, columns * component.h, 64
        spread = 2.0 ** (precision - 3 - np.arange(64) * (precision - 2) / 16)
        component.levels = random.laplace(0, spread, shape).astype(int) if levels is None else levels
    for index, (chosen, ss, se, ah, al) in enumerate(script):
        header = bytes([len(chosen), *(byte for each in chosen for byte in (each, 0)), ss, se, 16 * ah + al])
        scan = plain.Scan(0, 0, (quirks or {}).get(index, {}), b"", restart_interval=restart)
        plain.read_scan_header(image, scan, plain.Reader(header), plain.huffman_tables(tables), {})
        data += segment(0xDA, header) + plain.ScanWriter(image, scan).write()
    return data + b"\xff\xd9"


def cases():
    """By name, files whose every block can be modelled."""
    restarts = saved(restart_marker_blocks=3)
    sequential = [((0,), 0, 63, 0, 0)]
    successive = [((0,), 0, 0, 0, 1), ((0,), 1, 63, 0, 1), ((0,), 30, 63, 1, 0), ((0,), 1, 29, 1, 0)]
    flips = {(block, plain.FLIP): 0 for block in (1, 2, 17, 39)}
    return {
        "baseline": saved(),
        "444 optimized": saved(subsampling=0, optimize=True, quality=95),
        "grey": saved(mode="L"),
        "cmyk": saved(mode="CMYK"),
        "progressive": saved(progressive=True),
        "progressive restarts": saved(progressive=True, restart_marker_blocks=5),
        "long refinement runs": written(successive, levels=np.arange(2560).reshape(5, 8, 64) % 7 + 2),
        "restarts": restarts,
        "trailing restart": restarts[:-2] + b"\xff\xd7\xff\xd0\xff\xd9",
        "missing restart": restarts.replace(b"\xff\xd2", b"", 1),
        "misnumbered restart": restarts.replace(b"\xff\xd2", b"\xff\xd6"),
        "junk before a restart": restarts.replace(b"\xff\xd1", b"\x12\xff\x00\xff\xd1"),
        "fill bytes": re.sub(rb"\xff[\xc0\xc4\xd3\xd9\xda]", lambda found: b"\xff\xff" + found[0], restarts),
        "no tables": without_huffman_tables(saved()),
        "no end": saved()[:-2],
        "dnl": with_dnl(saved()),
        "trailing data": saved() + b"motion" * 400,
        "odd padding": written(
            sequential, restart=4, quirks={0: {(3, plain.PADDING): 0, (19, plain.PADDING): 0x55}}
        ),
        "needless zero runs": written(
            sequential,
            quirks={0: {(2, plain.ZERO_RUNS): 1, (5, plain.ZERO_RUNS): 2, (9, plain.ZERO_RUNS): 3}},
        ),
        "progressive zero runs": written(
            successive, quirks={scan: {(7, plain.ZERO_RUNS): scan} for scan in (1, 2)}
        ),
        "split runs": written(successive, quirks={2: flips}),
        "12 bits, odd sampling": written(
            [((0, 2), 0, 63, 0, 0), ((1,), 0, 63, 0, 0)], factors=((1, 2), (3, 1), (2, 4)), precision=12
        ),
    }


def partial_cases():
    """By name, files that can be modelled in part, or that hold several images."""
    restarts, progressive = saved(restart_marker_blocks=3), saved(progressive=True)
    at = restarts.index(b"\xff\xd3")
    last_scan = progressive[progressive.rindex(b"\xff\xda") : -2]
    return {
        "cut short": saved()[:-500],
        "progressive cut short": progressive[:-300],
        "restarts cut short": restarts[:-500],
        "damaged interval": restarts[: at - 25] + b"\xff\x00" * 4 + restarts[at - 17 :],
        "scan repeated": progressive[:-2] + last_scan + progressive[-2:],
        "embedded": with_thumbnail(saved(), saved(photo(seed=1))) + saved(photo(seed=2), progressive=True),
    }


def saved_twice(pixels, first, second):
    return saved(np.asarray(Image.open(BytesIO(saved(pixels, quality=first)))), quality=second)
