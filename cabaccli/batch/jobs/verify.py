import math
import os
import sys
from pathlib import Path

import numpy as np

from cabaccli import api, images
from cabaccli import format as container
from cabaccli.batch.jobs.array import verify_array_file
from cabaccli.batch.jobs.stored import Source, file_checksum, open_compressed
from cabaccli.batch.layout import original_name
from cabaccli.batch.task import STREAM, Task
from cabaccli.codec import samples
from cabaccli.encoder import LOSSLESS_METADATA
from cabaccli.errors import CabacError
from cabaccli.images import twins
from cabaccli.images.metadata import DESCRIPTIONS
from cabaccli.images.request import ignore
from cabaccli.images.samples import widened
from cabaccli.lossy.likeness import could_be_original
from cabaccli.lossy.scale import Scale
from cabaccli.picture import Picture
from cabaccli.system.terminal import explain

HINT = "check that --against names its original"
# The fields of a comparison that has not succeeded.
NO_MATCH = {"psnr": None, "identical": False, "match": None}
# In dB. Release 1.0 left dim pictures below this, and many other pictures would give the same file.
COARSE_PSNR = 28


def verify_file(against: str | None, exact: bool, frame: int | None, max_pixels: int, task: Task) -> None:
    fields = task.result.fields
    if against:
        fields |= NO_MATCH
        if against != STREAM and os.path.isdir(task.locate(against)):
            against = os.path.join(against, original_name(task.relative))
    with open_compressed(task) as data:
        if not isinstance(data, bytes):
            from cabaccli.batch.jobs.exact import verify_exactly

            verify_exactly(data, against, task)
            return
    if exact:
        _check_is_exact("lossless" if container.holds_array(data) else container.read(data).header.mode)
    if container.holds_array(data):
        verify_array_file(data, against, task)
        return
    contents = container.read(data)
    del data
    decoded = api.decompress(contents, task.threads, max_pixels, task.progress)
    header, curve = contents.header, contents.curve
    del contents
    fields["mode"] = header.mode
    if not against:
        return
    fields["against"] = against
    try:
        source = _opened(against, task)
        if isinstance(decoded, api.ExactJpeg):
            source = source.read_bytes() if isinstance(source, Path) else source
            if source == decoded.data:
                fields |= {"identical": True, "match": "bytes"}
                return
            if exact:
                raise CabacError("their bytes differ", HINT)
        # What a picture would leave out says nothing about an exact file.
        warn = ignore if header.mode == "exact" else task.warn
        original = images.read_picture(source, frame=frame, max_pixels=max_pixels, warn=warn)
    except (CabacError, OSError) as error:
        raise CabacError(f"cannot compare with {against}: {explain(error)}") from error

    if isinstance(decoded, api.ExactJpeg):
        decoded = images.read_picture(decoded.data, frame=frame or 0, max_pixels=max_pixels)
    comparison = _Comparison(decoded, original, header.mode == "lossy", against, task)
    if header.mode == "exact" or (header.mode == "lossless" and not comparison.is_equal):
        raise CabacError(f"it is {header.mode}, yet differs from {against}", HINT)
    if header.mode == "lossless" and not twins.kept_apart(decoded, original):
        raise CabacError(
            f"it has the colours of {against}, but not its palette indices", "compress that again"
        )
    if isinstance(header, container.PictureHeader) and not comparison.is_equal:
        comparison.check_approximation(header, curve, source)
    comparison.name_lost_metadata()
    fields["identical"] = comparison.is_equal and "luma" not in fields
    fields["match"] = "samples" if fields["identical"] else "approximate"


def _check_is_exact(mode: str) -> None:
    if mode != "exact":
        raise CabacError(f"it is {mode}, so it lacks its original's bytes", "compress that with --exact -f")


def _opened(against: str, task: Task) -> bytes | Path:
    """A pipe can be read only once, so it gives its bytes."""
    if against == STREAM:
        return sys.stdin.buffer.read()
    path = Path(task.locate(against))
    return path if path.is_file() else path.read_bytes()


class _Comparison:
    """Of two pictures with one size and kind, and the same alpha. It refuses others."""

    def __init__(self, decoded: Picture, original: Picture, lossy: bool, against: str, task: Task) -> None:
        self._lossy, self._against, self._task = lossy, against, task
        self._as_read, self._as_decoded = original, decoded
        if lossy and (decoded.colour, original.colour) == ("grey", "rgb"):
            original = api.luma_of(original)
            task.result.fields["luma"] = True
        if decoded.max_value < original.max_value:
            decoded = widened(decoded)  # as writing an odd range to PNG does
        if _kind(decoded) != _kind(original):
            raise CabacError(f"it holds {_kind(decoded)}, but {against} is {_kind(original)}", HINT)
        self._original = original
        ours = samples.colour_channels(decoded)
        self.is_equal = samples.identical(ours, samples.colour_channels(original))
        self._psnr = math.inf if self.is_equal else Scale.of(original).psnr(ours, decoded.max_value)
        task.result.fields["psnr"] = self._psnr
        if decoded.has_alpha and not samples.identical(decoded.pixels[..., -1:], original.pixels[..., -1:]):
            raise CabacError(f"its alpha differs from that of {against}", HINT)

    def check_approximation(
        self, header: container.PictureHeader, curve: container.Curve | None, file: bytes | Path
    ) -> None:
        decoded, original = self._as_decoded, self._original
        source = Source.stored_in(decoded.metadata)
        if source and source.samples == samples.checksum(self._as_read.pixels):
            return
        if original.max_value != decoded.max_value:
            original = _narrowed(original, decoded.max_value)
            if source and source.samples == samples.checksum(original.pixels):
                return
        # The same file can give other samples, as another version of a library rounds a JPEG differently.
        is_candidate = not source or source.file == file_checksum(file)
        if not (is_candidate and could_be_original(original, decoded, header.coding, header.q or 1, curve)):
            raise CabacError(
                f"it was made from another picture than {self._against} (PSNR {self._psnr:.2f} dB)", HINT
            )
        if not source and self._psnr < COARSE_PSNR:
            self._task.warn(
                f"it is too coarse to tell {self._against} from a similar picture; keep the original"
            )

    def name_lost_metadata(self) -> None:
        kept = self._as_decoded.metadata
        # The source's format is no part of the picture.
        ignored = ("format", *LOSSLESS_METADATA) if self._lossy else ("format",)
        theirs = {key: value for key, value in self._original.metadata.items() if key not in ignored}
        if lacking := [key for key in theirs if key not in kept]:
            self._task.warn(f"it lacks the {_named(lacking)} of {self._against}")
        if changed := [key for key in theirs if key in kept and kept[key] != theirs[key]]:
            self._task.warn(f"it differs from {self._against} in its {_named(changed)}")


def _named(keys: list[str]) -> str:
    return ", ".join(DESCRIPTIONS.get(key, key.replace("_", " ").replace(".", " ")) for key in keys)


def _narrowed(picture: Picture, max_value: int) -> Picture:
    """The reverse of `widened`."""
    table = np.rint(np.linspace(0, max_value, picture.max_value + 1)).astype(np.min_scalar_type(max_value))
    pixels = samples.look_up(table, picture.pixels, np.empty(picture.pixels.shape, table.dtype))
    return Picture(pixels, picture.colour, max_value)


def _kind(picture: Picture) -> str:
    height, width = picture.pixels.shape[:2]
    alpha = " with alpha" if picture.has_alpha else ""
    return f"{width}×{height} {picture.colour}{alpha} of 0 to {picture.max_value}"
