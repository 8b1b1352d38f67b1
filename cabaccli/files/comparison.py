"""Compares a decoded picture with the one that is said to be its original."""

import math
from pathlib import Path

import numpy as np

from cabaccli import format, images
from cabaccli.base.checksums import crc32
from cabaccli.codec.core import measures
from cabaccli.container.chunks import BLOCK_BYTES
from cabaccli.container.keys import Source
from cabaccli.errors import CabacError
from cabaccli.files.encoding import LOSSLESS_METADATA, luma_of
from cabaccli.files.quality.likeness import could_be_original
from cabaccli.files.quality.scale import Scale
from cabaccli.files.rival import HINT, MismatchError, Rival
from cabaccli.images.core import twins
from cabaccli.images.core.conversions import widened
from cabaccli.images.core.metadata_keys import DESCRIPTIONS
from cabaccli.picture import Picture

# In dB. Release 1.0 left dim pictures below this, and many other pictures would give the same file.
COARSE_PSNR = 28


def compare_picture(
    decoded: Picture, header: format.PictureHeader, curve: format.Curve | None, rival: Rival, max_pixels: int
) -> None:
    is_lossy = header.mode == "lossy"
    with rival.reading(CabacError):
        original = images.read_picture(
            rival.source, rival.frame, max_pixels, rival.warn, cross_check=not is_lossy
        )
    comparison = Comparison(decoded, original, is_lossy, rival)
    if not comparison.is_equal:
        if not is_lossy:
            raise rival.differs_from(header.mode)
        comparison.check_approximation(header, curve)
    if not is_lossy and not twins.kept_apart(decoded, original):
        raise MismatchError(
            f"it has the colours of {rival.name}, but not its palette indices", "keep that original"
        )
    comparison.name_lost_metadata()
    is_identical = comparison.is_equal and "luma" not in rival.findings
    rival.findings |= {"identical": is_identical, "match": "samples" if is_identical else "approximate"}


def file_checksum(source: bytes | Path) -> int:
    if isinstance(source, bytes):
        return crc32(source)
    crc = 0
    with source.open("rb") as file:
        while block := file.read(BLOCK_BYTES):
            crc = crc32(block, crc)
    return crc


class Comparison:
    """Of two pictures with one size and kind, and the same alpha. It refuses others."""

    def __init__(self, decoded: Picture, original: Picture, lossy: bool, rival: Rival) -> None:
        self._lossy, self._rival, against = lossy, rival, rival.name
        self._as_read, self._as_decoded = original, decoded
        if lossy and (decoded.colour, original.colour) == ("grey", "rgb"):
            original = luma_of(original)
            rival.findings["luma"] = True
        if decoded.max_value < original.max_value:
            decoded = widened(decoded)  # as writing an odd range to PNG does
        if _kind(decoded) != _kind(original):
            raise MismatchError(f"it holds {_kind(decoded)}, but {against} is {_kind(original)}", HINT)
        self._original = original
        ours = measures.colour_channels(decoded)
        self.is_equal = measures.identical(ours, measures.colour_channels(original))
        self._psnr = math.inf if self.is_equal else Scale.of(original).psnr(ours, decoded.max_value)
        rival.findings["psnr"] = self._psnr
        if decoded.has_alpha and not measures.identical(decoded.pixels[..., -1:], original.pixels[..., -1:]):
            raise MismatchError(f"its alpha differs from that of {against}", HINT)

    def check_approximation(self, header: format.PictureHeader, curve: format.Curve | None) -> None:
        decoded, original = self._as_decoded, self._original
        source = Source.stored_in(decoded.metadata)
        if source and source.samples == measures.checksum(self._as_read.pixels):
            return
        if original.max_value != decoded.max_value:
            original = _narrowed(original, decoded.max_value)
            if source and source.samples == measures.checksum(original.pixels):
                return
        # The same file can give other samples, as another version of a library rounds a JPEG differently.
        is_candidate = not source or source.file == file_checksum(self._rival.source)
        if not (is_candidate and could_be_original(original, decoded, header.coding, header.q or 1, curve)):
            raise MismatchError(
                f"it was made from another picture than {self._rival.name} (PSNR {self._psnr:.2f} dB)", HINT
            )
        if not source and self._psnr < COARSE_PSNR:
            self._rival.warn(
                f"it is too coarse to tell {self._rival.name} from a similar picture; keep the original"
            )

    def name_lost_metadata(self) -> None:
        kept = self._as_decoded.metadata
        # The source's format is no part of the picture.
        ignored = ("format", *LOSSLESS_METADATA) if self._lossy else ("format",)
        theirs = {key: value for key, value in self._original.metadata.items() if key not in ignored}
        if lacking := [key for key in theirs if key not in kept]:
            self._rival.warn(f"it lacks the {_named(lacking)} of {self._rival.name}")
        if changed := [key for key in theirs if key in kept and kept[key] != theirs[key]]:
            self._rival.warn(f"it differs from {self._rival.name} in its {_named(changed)}")


def _named(keys: list[str]) -> str:
    return ", ".join(DESCRIPTIONS.get(key, key.replace("_", " ").replace(".", " ")) for key in keys)


def _narrowed(picture: Picture, max_value: int) -> Picture:
    """The reverse of `widened`."""
    table = np.rint(np.linspace(0, max_value, picture.max_value + 1)).astype(np.min_scalar_type(max_value))
    pixels = measures.look_up(table, picture.pixels, np.empty(picture.pixels.shape, table.dtype))
    return Picture(pixels, picture.colour, max_value)


def _kind(picture: Picture) -> str:
    height, width = picture.pixels.shape[:2]
    alpha = " with alpha" if picture.has_alpha else ""
    return f"{width}×{height} {picture.colour}{alpha} of 0 to {picture.max_value}"
