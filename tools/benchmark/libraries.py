"""A stand-in for a photo library: camera JPEGs with their sidecars, and videos."""

import os
from pathlib import Path

from measure import require

COPIES = 8
VIDEO_BYTES = (150 << 20, 80 << 20, 20 << 20)
SIDECAR = '<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:Description xmp:Label="{}"/></x:xmpmeta>\n'


def write_video(path: Path, size: int) -> None:
    """An MP4 file's frame around bytes that, like coded video, do not shrink."""
    with path.open("wb") as file:
        file.write(b"\0\0\0\x10ftypisom\0\0\0\0\0\0\0\x08moov\0\0\0\0mdat")
        while (left := size - file.tell()) > 0:
            file.write(os.urandom(min(left, 1 << 20)))


def make_library(top: Path, images: Path) -> int:
    """Returns its size. Each copy of a photograph ends differently, so that none is a duplicate."""
    photographs = sorted((images / "test-jpeg").glob("*.[jJ][pP][gG]"))
    require(bool(photographs), f"no JPEG files in {images / 'test-jpeg'}")
    for copy in range(COPIES):
        (folder := top / f"{2000 + copy}").mkdir(parents=True)
        for photograph in photographs:
            (folder / photograph.name).write_bytes(photograph.read_bytes() + bytes(copy))
            (folder / f"{photograph.name}.xmp").write_text(SIDECAR.format(photograph.stem) * 20)
    for number, size in enumerate(VIDEO_BYTES):
        write_video(top / f"{2000 + number}" / f"clip{number}.mp4", size)
    return sum(path.stat().st_size for path in top.rglob("*") if path.is_file())
