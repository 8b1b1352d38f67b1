"""What is fuzzed. A target may raise CabacError; anything else that it raises is a finding."""

import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from random import Random
from typing import NamedTuple

import numpy as np
from framing import holds_array
from make_golden import detail

from cabaccli import api, format
from cabaccli.codec import jpeg
from cabaccli.codec.core.pipeline import Workers
from cabaccli.codec.engines.learned import model
from cabaccli.codec.jpeg import general
from cabaccli.codec.lossy.adaptive import segment
from cabaccli.codec.lossy.adaptive.blocks import blank_planes
from cabaccli.codec.lossy.adaptive.output import BandEnds, Output
from cabaccli.codec.lossy.band import Band
from cabaccli.codec.schemes import TABLE_SCHEMES, encode_symbols, scheme_named
from cabaccli.errors import CabacError, damaged
from cabaccli.exact import finders
from fuzz import arrays, exact, hevc, salvage
from fuzz.mutation import mutate_bytes, mutate_chunks, mutate_contents

MAX_PIXELS = 1 << 14
MAX_JPEG_BYTES = 1 << 20


class Target(NamedTuple):
    run: Callable[[bytes], None]
    mutate: Callable[[bytes, Random], bytes]
    # Makes seeds from files like the golden ones.
    seeds: Callable[[list[bytes]], list[bytes]]
    # Its part of the time, against the others'.
    share: int


def adjust_checks() -> None:
    general.FREE_BYTES = MAX_JPEG_BYTES
    exact.lower_limits()
    finders.RAISES_BUGS = True
    # A forger can end a segment properly and a mutation cannot, so let nonsense on to the later kernels.
    check_end = model.check_end
    for name, module in sys.modules.items():
        if name.startswith("cabaccli.") and vars(module).get("check_end") is check_end:
            module.check_end = lambda coder: None
    write_band = Output.write_band

    def with_zeroed_cells(count: int, height: int, width: int) -> tuple[np.ndarray, np.ndarray]:
        samples, cells = blank_planes(count, height, width)
        return samples, np.zeros_like(cells)

    def write_if_whole(output: Output, band: Band) -> BandEnds:
        # A payload that runs out leaves blocks undecoded, which no forger can get past the check.
        if not band.cells.any(axis=-1).all():
            raise damaged("a segment ran out")
        return write_band(output, band)

    Output.write_band, segment.blank_planes = write_if_whole, with_zeroed_cells


def decode_file(data: bytes) -> None:
    api.decompress(data, threads=1, max_pixels=MAX_PIXELS)


def describe_file(data: bytes) -> None:
    api.describe(data, codebooks=True)
    decode_file(data)


def files_of(coding: str, learned: bool, files: list[bytes]) -> list[bytes]:
    files = [file for file in files if not format.is_streamed(file) and not holds_array(file)]
    headers = [format.read(file).header for file in files]
    return [
        file
        for file, header in zip(files, headers, strict=True)
        if header.coding == coding and (header.scheme == "learned") == learned
    ]


def decode_symbols(scheme: str, data: bytes) -> None:
    """The input is a count in two bytes, the codebook's length in one, the codebook and the payload."""
    count, end = int.from_bytes(data[:2]), 3 + int.from_bytes(data[2:3])
    coder = scheme_named(scheme).coder(data[3:end])
    scheme_named(scheme).describe(data[3:end])
    coder.decode(data[end:], np.empty(count, np.int32))


def symbol_seeds(scheme: str, files: list[bytes]) -> list[bytes]:
    seeds = []
    for name, side in (("diagram", 24), ("landscape", 12), ("terrain16", 5), ("terrain16", 1)):
        values = np.diff(detail(name, side, side)[..., 0].astype(np.int32).ravel(), prepend=0)
        coded = encode_symbols(values, scheme)
        seeds.append(values.size.to_bytes(2) + bytes([len(coded.codebook)]) + coded.codebook + coded.payload)
    return seeds


def pack_jpeg(data: bytes) -> None:
    """Unverified, so that the fallback cannot hide a wrong round trip."""
    data = b"\xff\xd8" + data[2:]
    scheme = "learned" if len(data) % 8 == 0 else "rice"
    try:
        packed = jpeg.pack(data, scheme, False, Workers(1), MAX_PIXELS)
    except CabacError as error:
        raise AssertionError("every JPEG must pack") from error
    restored = None
    with suppress(CabacError):
        restored = jpeg.unpack(packed.streams, scheme, len(data), Workers(1), MAX_PIXELS)
    assert restored == data, "a packed JPEG does not come back"


def jpeg_seeds(files: list[bytes]) -> list[bytes]:
    exact = files_of("exact", True, files) + files_of("exact", False, files)
    return [api.unpack_jpeg(file) for file in exact]


def _decoder(coding: str, learned: bool, share: int) -> Target:
    return Target(decode_file, mutate_contents, partial(files_of, coding, learned), share)


TARGETS = {
    "container": Target(describe_file, mutate_chunks, lambda files: sorted(files, key=len)[:40], 4),
    **{
        scheme: Target(partial(decode_symbols, scheme), mutate_bytes, partial(symbol_seeds, scheme), 1)
        for scheme in TABLE_SCHEMES
    },
    "dct8": _decoder("dct8", False, 3),
    "predictive": _decoder("lossless", False, 3),
    "grid": _decoder("dct8", True, 6),
    "lossless": _decoder("lossless", True, 8),
    "adaptive": _decoder("adaptive", True, 12),
    "jpeg-unpack": _decoder("exact", False, 6),
    "jpeg-learned": _decoder("exact", True, 10),
    "jpeg-pack": Target(pack_jpeg, mutate_bytes, jpeg_seeds, 7),
    "array-decode": Target(arrays.decode_file, arrays.mutate_file, arrays.seeds, 10),
    "array-encode": Target(arrays.code_array, mutate_bytes, arrays.array_seeds, 5),
    "exact-unpack": Target(exact.unpack_file, exact.mutate_file, exact.packed_seeds, 8),
    "exact-recipes": Target(exact.undo_and_redo, mutate_bytes, exact.stream_seeds, 6),
    "salvage": Target(salvage.salvage_file, salvage.mutate_file, salvage.seeds, 12),
    "preview": Target(salvage.preview_file, salvage.mutate_inside, salvage.seeds, 4),
    "in-place": Target(exact.read_in_place, salvage.mutate_inside, exact.in_place_seeds, 8),
    "hevc-pack": Target(hevc.pack_item, mutate_bytes, hevc.item_seeds, 12),
    "hevc-unpack": Target(hevc.unpack_item, mutate_bytes, hevc.band_seeds, 10),
    "exact-pack": Target(exact.pack_file, mutate_bytes, exact.original_seeds, 8),
}
