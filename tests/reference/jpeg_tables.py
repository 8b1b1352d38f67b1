"""docs/format/jpeg.md: the preset dictionary, and the tables of T.81 Annex K."""

import re
from io import BytesIO
from pathlib import Path

from PIL import Image

PAGE = Path(__file__).parents[2] / "docs" / "format" / "jpeg.md"


def annex_k(marker):
    """The standard's DQT or DHT segments, which are what libjpeg writes at quality 50."""
    file = BytesIO()
    Image.new("RGB", (8, 8)).save(file, "JPEG", quality=50)
    data, segments = file.getvalue()[2:], []
    while data[1] != 0xDA:
        length = 2 + int.from_bytes(data[2:4])
        segments.append(data[:length])
        data = data[length:]
    return [segment for segment in segments if segment[1] == marker]


def preset_dictionary():
    """Parts 1 and 3 are read from the page itself."""
    text, opening = (
        "".join(line.strip() for line in block.splitlines())
        for block in PAGE.read_text("utf-8").split("```")[1::2]
    )
    dictionary = re.sub(rb"\\x(..)", lambda escape: bytes([int(escape[1], 16)]), text.encode())
    tables = annex_k(0xDB)
    for quality in [*range(5, 66, 5), *range(70, 101)]:
        p = 5000 // quality if quality < 50 else 200 - 2 * quality
        for table in tables:
            dictionary += table[:5] + bytes(max(1, min(255, (s * p + 50) // 100)) for s in table[5:])
    closing = bytes.fromhex("ffda000c03010002110311003f00ffd9")
    return dictionary + bytes.fromhex(opening) + b"".join(annex_k(0xC4)) + closing
