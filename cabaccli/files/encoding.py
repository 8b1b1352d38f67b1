"""Turns a picture or a JPEG file into a compressed file."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count

import numpy as np

from cabaccli import format
from cabaccli.base import limits
from cabaccli.base.checksums import crc32
from cabaccli.base.streams import Streams
from cabaccli.codec.core import measures
from cabaccli.codec.core.pipeline import Encoded, Settings, Workers
from cabaccli.codec.still import pipeline_for
from cabaccli.container.keys import SOURCE_KEY
from cabaccli.errors import CabacError, OptionError, UnreachableError, UnsupportedError, out_of_memory
from cabaccli.files.quality.curve import from_coded
from cabaccli.files.quality.grey_profile import grey_profile
from cabaccli.files.quality.search import Goal, search
from cabaccli.files.quality.steps import Steps
from cabaccli.files.quality.transparency import limit_to_alpha
from cabaccli.options import DEFAULT_Q, MIN_Q, Q_UNITS, Options, Progress
from cabaccli.picture import COLOUR_CHANNELS, Colour, Picture

MAX_SIZE_SHORTFALL = 0.03
# Measured on photographs: log size and PSNR against log q.
SIZE_SLOPE, PSNR_SLOPE = 0.8, -6.5
SIZE_TOLERANCE, PSNR_TOLERANCE = 0.015, 0.02
# Below this step, a lossy file of 8-bit samples is nearly as large as the lossless one.
NEAR_LOSSLESS_Q = 2.0

# Metadata that is of no use once samples have changed, and that is wrong for a grey picture.
LOSSLESS_METADATA = ("palette", "twins", "tiff.palette")
COLOUR_METADATA = ("icc", "colour_key", *LOSSLESS_METADATA)


@dataclass(frozen=True)
class Compressed:
    data: bytes
    mode: str
    scheme: str
    transform: str | None
    q: float | None
    width: int
    height: int
    # On the picture's `Scale`. None unless lossy, and infinite when nothing was lost.
    psnr: float | None = None
    # The study's η, as a fraction: the payload's excess over the first-order entropy of its symbols.
    eta: float | None = None
    # Something the user should be told.
    note: str | None = None


@out_of_memory()
def compress_jpeg(
    data: bytes, options: Options, metadata: dict[str, bytes], progress: Progress | None = None
) -> Compressed:
    if options.asks_lossy:
        raise OptionError(
            "a JPEG cannot be both kept byte for byte and coded lossily", "drop the lossy options"
        )
    if not data.startswith(b"\xff\xd8"):
        raise UnsupportedError("not a JPEG file", "give the bytes of one")
    limits.check_jpeg_bytes(len(data))
    from cabaccli.codec import jpeg

    workers = Workers(options.threads, progress)
    packed = jpeg.pack(data, options.scheme, options.verify, workers, options.max_pixels, options.effort)
    frame = packed.frame
    header = format.JpegHeader(
        options.scheme,
        crc32(data),
        frame.width,
        frame.height,
        frame.channels,
        frame.bit_depth,
        len(data),
    )
    file = format.write(format.Contents(header, packed.streams, metadata=metadata))
    note = packed.fallback and f"stored with a general-purpose compressor: {packed.fallback}"
    return Compressed(file, "exact", options.scheme, None, None, frame.width, frame.height, note=note)


@out_of_memory()
def compress_picture(picture: Picture, options: Options, progress: Progress | None = None) -> Compressed:
    _check_picture(picture, options.max_pixels)
    workers = Workers(options.threads, progress)
    if options.lossless:
        return _PictureEncoder(picture, options).lossless(workers)
    return _PictureEncoder(luma_of(picture) if options.luma else picture, options).lossy(workers)


def may_turn_lossless(picture: Picture, options: Options) -> bool:
    """Whether lossy options could give a lossless file for this picture. Codes nothing."""
    return not options.luma and _PictureEncoder(picture, options).could_turn_lossless()


def luma_of(picture: Picture) -> Picture:
    """The grey picture that `luma` codes."""
    if picture.colour == "grey":
        return picture
    if picture.colour != "rgb":
        raise UnsupportedError(f"a {picture.colour.upper()} image has no luma", "drop --luma")
    metadata = _without(picture.metadata, COLOUR_METADATA)
    if "icc" in picture.metadata and (profile := grey_profile(picture.metadata["icc"])):
        metadata["icc"] = profile
    return Picture(measures.luma(picture.pixels), "grey", picture.max_value, metadata)


def _without(metadata: dict[str, bytes], keys: tuple[str, ...]) -> dict[str, bytes]:
    return {key: value for key, value in metadata.items() if key not in keys}


def _check_picture(picture: Picture, max_pixels: int) -> None:
    pixels = picture.pixels
    height, width, channels = pixels.shape
    if not pixels.size:
        raise UnsupportedError("the image has no pixels", "give one of at least 1×1")
    limits.check_pixels(width, height, max_pixels)
    if channels - COLOUR_CHANNELS[picture.colour] not in (0, 1):
        raise UnsupportedError(f"a {picture.colour} image cannot have {channels} channels", "drop the others")
    if not 1 <= picture.max_value <= 0xFFFF or pixels.dtype != np.min_scalar_type(picture.max_value):
        raise UnsupportedError("the samples do not suit their maximum", "give uint8 up to 255, else uint16")
    if picture.max_value < np.iinfo(pixels.dtype).max and pixels.max() > picture.max_value:
        raise UnsupportedError(
            f"a sample is above the image's maximum of {picture.max_value}", "repair the image"
        )


class _PictureEncoder:
    def __init__(self, picture: Picture, options: Options) -> None:
        self.picture = picture
        self.options = options
        colours = COLOUR_CHANNELS[picture.colour]
        self.colour_pixels, self.alpha_pixels = picture.pixels[..., :colours], picture.pixels[..., colours:]
        # A lossless file stands for its original, so one of luma alone must never be written.
        self.may_turn_lossless = options.lossy_transform == "adaptive" and not options.luma

    @cached_property
    def steps(self) -> Steps:
        return Steps(self.picture, self.options)

    def _is_too_fine(self, q: float) -> bool:
        return not self.options.luma and self.steps.is_too_fine(q)

    def could_turn_lossless(self) -> bool:
        options = self.options
        if self.may_turn_lossless and (options.size is not None or measures.looks_flat(self.colour_pixels)):
            return True
        return self._is_too_fine(MIN_Q if options.psnr or options.size else options.q or DEFAULT_Q)

    def lossless(self, workers: Workers, at_most: float = math.inf) -> Compressed:
        """A file past `at_most` bytes is of no use to the caller, so need not be verified."""
        pixels, colour = self.picture.pixels, self.picture.colour
        middle = 0.5 if self.options.verify else 1.0
        encoded = self._encode_exactly(pixels, colour, workers.within(0.0, middle))
        # Before the file is assembled, so that it and the restored image are not in memory together.
        if sum(map(len, encoded.streams.segments)) <= at_most:
            self._verify(encoded.streams, pixels, colour, workers.within(middle, 1.0))
        return self._wrap("lossless", None, encoded, measures.checksum(pixels), None)

    def lossy(self, workers: Workers) -> Compressed:
        options = self.options
        flat = self.may_turn_lossless and measures.looks_flat(self.colour_pixels)
        if options.size is not None:
            return self._within_size(options.size, flat, workers)
        lossy_workers = workers.within(0.0, 0.5) if flat else workers
        if options.psnr is not None:
            result = self._reaching_psnr(options.psnr, lossy_workers)
        elif self._is_too_fine(options.q or DEFAULT_Q):
            return self._lossless_for_its_range(workers)
        else:
            result = self._at_step(options.q or DEFAULT_Q, lossy_workers)
        if not flat or result.mode == "lossless":
            return result
        why = "is smaller than lossy for this image"
        return self._lossless_within(len(result.data) - 1, why, workers.within(0.5, 1.0)) or result

    def _lossless_for_its_range(self, workers: Workers) -> Compressed:
        return replace(
            self.lossless(workers), note="written losslessly, as no step is fine enough for its range"
        )

    def _lossless_within(self, size: int, why: str, workers: Workers) -> Compressed | None:
        result = self.lossless(workers, at_most=size)
        return replace(result, note=f"written losslessly, which {why}") if len(result.data) <= size else None

    def _within_size(self, size: int, flat: bool, workers: Workers) -> Compressed:
        if flat:
            if exact := self._lossless_within(size, "fits the size", workers.within(0.0, 0.25)):
                return exact
            workers = workers.within(0.25, 1.0)
        goal = Goal[Compressed](
            margin=lambda trial: math.log(size) - math.log(len(trial.data)),
            slope=SIZE_SLOPE,
            tolerance=SIZE_TOLERANCE,
            cost=lambda trial: -math.inf if trial.psnr == math.inf else -len(trial.data),
        )
        result = self._search(goal, workers)
        q = result.q or 0
        worth_trying = not flat and (
            (self.may_turn_lossless and q < NEAR_LOSSLESS_Q) or self._is_too_fine(q / 2)
        )
        if worth_trying and (exact := self._lossless_within(size, "fits the size", Workers(workers.threads))):
            return exact
        if len(result.data) > size:
            hint = "a larger --size, or add --strip" if self.picture.metadata else "a larger --size"
            raise UnreachableError(
                f"{size:,} bytes is unreachable: the coarsest step gives {len(result.data):,}", f"give {hint}"
            )
        if len(result.data) < size * (1 - MAX_SIZE_SHORTFALL):
            why = "nothing is lost at this size" if result.psnr == math.inf else "no step comes closer"
            return replace(result, note=f"more than 3% under {size:,} bytes: {why}")
        return result

    def _reaching_psnr(self, psnr: float, workers: Workers) -> Compressed:
        goal = Goal[Compressed](
            margin=lambda trial: (trial.psnr or 0.0) - psnr,
            slope=PSNR_SLOPE,
            tolerance=PSNR_TOLERANCE,
            cost=lambda trial: len(trial.data),
        )
        result = self._search(goal, workers)
        if goal.margin(result) < 0:
            if self._is_too_fine(MIN_Q):
                return self._lossless_for_its_range(Workers(workers.threads))
            raise UnreachableError(
                f"{psnr:g} dB is unreachable: the finest step gives {result.psnr:.2f} dB", "use --lossless"
            )
        return result

    def _search(self, goal: Goal[Compressed], workers: Workers) -> Compressed:
        # The number of trials is unknown, so each takes a third of the progress that is left.
        spans = ((1 - (2 / 3) ** done, 1 - (2 / 3) ** (done + 1)) for done in count())
        return search(lambda q: self._at_step(q, workers.within(*next(spans))), goal, *self.steps.q_range)

    def _at_step(self, q: float, workers: Workers) -> Compressed:
        picture, options, scale = self.picture, self.options, self.steps.scale
        q = round(q * Q_UNITS) / Q_UNITS
        settings = Settings(options.scheme, self.steps.step(q), options.lossy_tune, options.effort)
        pipeline = pipeline_for(options.lossy_transform, options.scheme)
        alpha = self._alpha_streams
        encoded = pipeline.encode(scale.pixels, picture.colour, scale.max_value, settings, workers)
        decoded = scale.pixels if encoded.decoded is None else encoded.decoded
        if scale.curve:
            decoded = from_coded(decoded, scale.curve, picture.max_value, np.empty_like(self.colour_pixels))
        checksum = measures.checksum(decoded, self.alpha_pixels) if alpha else measures.checksum(decoded)
        limit_to_alpha(decoded, picture)
        psnr = scale.psnr(decoded, picture.max_value, workers.threads)
        encoded.decoded = None
        del decoded  # before the file is assembled, to lower the peak
        result = self._wrap(options.lossy_transform, settings, encoded, checksum, alpha)
        return replace(result, q=q, psnr=psnr, note=self.steps.remark)

    @cached_property
    def _alpha_streams(self) -> Streams | None:
        if not self.picture.has_alpha:
            return None
        workers = Workers(self.options.threads)
        streams = self._encode_exactly(self.alpha_pixels, "grey", workers).streams
        self._verify(streams, self.alpha_pixels, "grey", workers)
        return streams

    def _encode_exactly(self, pixels: np.ndarray, colour: Colour, workers: Workers) -> Encoded:
        settings = Settings(self.options.scheme, effort=self.options.effort)
        pipeline = pipeline_for("lossless", settings.scheme)
        return pipeline.encode(pixels, colour, self.picture.max_value, settings, workers)

    def _verify(self, streams: Streams, pixels: np.ndarray, colour: Colour, workers: Workers) -> None:
        if not self.options.verify:
            return
        if not self._decodes_to(streams, pixels, colour, workers):
            raise CabacError(
                "the result does not decode to the image, which is a bug", "try another --scheme"
            )

    def _decodes_to(self, streams: Streams, pixels: np.ndarray, colour: Colour, workers: Workers) -> bool:
        settings = Settings(self.options.scheme)
        if settings.scheme == "learned":
            from cabaccli.codec.lossless import arrays, pictures

            if streams.parameters.startswith(pictures.TILED):
                tiles = replace(streams, parameters=streams.parameters.removeprefix(pictures.TILED))
                return arrays.decodes_to(tiles, pixels[np.newaxis], workers)
        restored = np.empty(pixels.shape, pixels.dtype)
        pipeline = pipeline_for("lossless", settings.scheme)
        pipeline.decode(streams, restored, colour, self.picture.max_value, settings, workers)
        return measures.identical(restored, pixels)

    def _wrap(
        self, coding: str, lossy: Settings | None, encoded: Encoded, checksum: int, alpha: Streams | None
    ) -> Compressed:
        picture, scheme = self.picture, self.options.scheme
        height, width, _ = picture.pixels.shape
        header = format.PictureHeader(
            coding=coding,
            scheme=scheme,
            checksum=checksum,
            width=width,
            height=height,
            colour=picture.colour,
            has_alpha=picture.has_alpha,
            max_value=picture.max_value,
            q_units=lossy.q_units if lossy else None,
        )
        metadata = _without(picture.metadata, LOSSLESS_METADATA if lossy else (SOURCE_KEY,))
        curve = self.steps.scale.curve if lossy else None
        data = format.write(format.Contents(header, encoded.streams, alpha, metadata, curve=curve))
        payload_bits = 8 * sum(map(len, encoded.streams.segments))
        eta = payload_bits / encoded.entropy_bits - 1 if encoded.entropy_bits else None
        return Compressed(data, header.mode, scheme, header.transform, header.q, width, height, eta=eta)
