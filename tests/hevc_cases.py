"""Small HEVC items of every kind that is modelled, and HEIF files that hold them."""

import struct
from functools import cache
from io import BytesIO

import numpy as np
import pillow_heif
from hevc_builder import Design
from pictures import textured

from cabaccli.codec.hevc.packing import Item
from cabaccli.images.formats.heif.heif_boxes import Heif


def x265_file(mode="RGB", size=(104, 72), chroma=420, bits=8, **tools):
    pixels = textured(*size[::-1], "grey" if mode == "L" else "rgb", 2**bits - 1).pixels
    mode += f";{bits}" * (bits > 8)
    settings = {"pools": "none", "frame-threads": 1, "crf": 18} | tools
    parameters = {f"x265:{name.replace('_', '-')}": str(value) for name, value in settings.items()}
    file = BytesIO()
    pillow_heif.encode(mode, size, pixels.tobytes(), file, chroma=chroma, enc_params=parameters)
    return file.getvalue()


def items_of(data):
    heif = Heif(data)
    found = (item for item in heif.items.values() if item.kind == b"hvc1")
    return [Item(item.property(b"hvcC"), heif.content(item)) for item in found]


BY_X265 = {
    "420": {},
    "400": {"mode": "L"},
    "422-10-bit": {"chroma": 422, "bits": 10},
    "444-12-bit": {"chroma": 444, "bits": 12},
    "fine": {"qp": 2, "signhide": 0},
    "coarse": {"qp": 45},
    "lossless": {"lossless": 1, "size": (64, 64)},
    "transform-skip": {"tskip": 1, "cu_lossless": 1},
    "scaling-lists": {"scaling_list": "default", "qg_size": 8},
    "wavefronts-and-slices": {"pools": 1, "wpp": 1, "ctu": 16, "slices": 2},
}
BUILT = {
    "tiles": Design(tiles=(3, 2), qp_depth=1),
    "uneven-tiles-in-slices": Design(tiles=([1, 3], [3]), segments=((0, 0), (1, 0), (8, 1), (12, 0), (4, 0))),
    "slices": Design(segments=((0, 0), (3, 0), (7, 0), (13, 0)), qp_depth=0),
    "dependent-segments": Design(segments=((0, 0), (2, 1), (9, 1), (10, 0), (16, 1))),
    "wavefronts": Design(wavefronts=True, segments=((0, 0), (2, 1), (5, 1), (10, 0), (13, 0), (15, 0))),
    "chroma-offsets": Design(chroma_offsets=((4, -3), (-6, 9)), bypass=True, qp=34, qp_depth=1),
    "large-blocks": Design(96, 80, log2_ctb_size=6, log2_min_cb_size=4, sign_hiding=True, seed=3),
    "built-400": Design(chroma_format=0, depths=(12, 8), qp=-10, log2_ctb_size=5, pcm=True),
    "built-422": Design(chroma_format=2, log2_ctb_size=5, sign_hiding=True, scaling="sequence", qp=30),
    "built-444": Design(64, 40, chroma_format=3, log2_ctb_size=5, scaling="picture"),
    "mixed-depths": Design(depths=(9, 11), scaling="default", qp_depth=1),
    "large-transform-skip": Design(64, 40, log2_ctb_size=5, log2_skip_size=4),
    "verbose-headers": Design(verbose=True, segments=((0, 0), (6, 0))),
}
NAMES = [*BY_X265, *BUILT]


@cache
def item(name):
    return Item(*BUILT[name].item()) if name in BUILT else items_of(x265_file(**BY_X265[name]))[0]


class Playback:
    """A tape, as a coder of the reference's walk."""

    def __init__(self, tape):
        self.elements, self.levels = iter(tape.elements.tolist()), iter(tape.levels.tolist())

    def element(self, picture, element, site):
        return next(self.elements)

    def block(self, picture, block):
        return [next(self.levels) for _ in range(block.has_levels << 2 * block.log2_size)]


def box(kind, *parts):
    return struct.pack(">I4s", 8 + sum(map(len, parts)), kind) + b"".join(parts)


def heif_of(items, gap=b"", cuts=1):
    """Each item lies in `cuts` extents, with `gap` after every one."""

    def head(start):
        places = []
        for number, (_, data) in enumerate(items, 1):
            places.append(struct.pack(">3H", number, 0, cuts))
            for part in parts_of(data):
                places.append(struct.pack(">2I", start, len(part)))
                start += len(part) + len(gap)
        numbers, count = range(1, len(items) + 1), len(items).to_bytes(2)
        entries = [box(b"infe", struct.pack(">B3xH2x4sx", 2, number, b"hvc1")) for number in numbers]
        links = [struct.pack(">H2B", number, 1, number) for number in numbers]
        properties = box(b"ipco", *(box(b"hvcC", configuration) for configuration, _ in items))
        return box(b"ftyp", b"heic\0\0\0\0mif1heic") + box(
            b"meta",
            bytes(4),
            box(b"pitm", bytes(5), b"\1"),
            box(b"iinf", bytes(4), count, *entries),
            box(b"iloc", bytes(4), b"\x44\0", count, *places),
            box(b"iprp", properties, box(b"ipma", bytes(6), count, *links)),
        )

    def parts_of(data):
        return [part.tobytes() for part in np.array_split(np.frombuffer(data, np.uint8), cuts)]

    return head(len(head(0)) + 8) + box(
        b"mdat", *(part + gap for _, data in items for part in parts_of(data))
    )


def camera_file():
    """Two tiles and a depth map, and an item that is not understood."""
    tiles = [items_of(x265_file(size=(192, side), crf=33))[0] for side in (128, 192)]
    depth, other = (items_of(x265_file("L", (64, side), crf=30))[0] for side in (64, 72))
    return heif_of([*tiles, Item(other.configuration, other.data[:40]), depth], gap=b"gap")
