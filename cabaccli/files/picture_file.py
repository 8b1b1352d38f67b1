"""Files that hold a picture, lossy or lossless."""

from collections.abc import Callable

import numpy as np

from cabaccli import format
from cabaccli.base import limits
from cabaccli.codec.core import measures
from cabaccli.codec.core.pipeline import Settings, Workers
from cabaccli.codec.still import pipeline_for
from cabaccli.errors import out_of_memory
from cabaccli.files.cabac_file import Appearance, CabacFile, Decoding, Restored, Warn, check_content
from cabaccli.files.description import Description
from cabaccli.files.quality.curve import from_coded
from cabaccli.files.quality.transparency import limit_to_alpha
from cabaccli.files.rival import Rival
from cabaccli.options import DEFAULT_Q
from cabaccli.picture import Picture


class PictureFile(CabacFile):
    @property
    def header(self) -> format.PictureHeader:
        assert isinstance(self.head.header, format.PictureHeader)
        return self.head.header

    def description(self) -> Description:
        header, contents = self.header, self.contents
        all_streams = [contents.streams, contents.alpha] if contents.alpha else [contents.streams]
        return Description(
            scheme=header.scheme,
            transform=header.transform,
            q=header.q,
            width=header.width,
            height=header.height,
            channels=header.channels,
            bit_depth=header.bit_depth,
            colour=header.colour,
            alpha=header.has_alpha,
            pixels=header.width * header.height,
            codebooks=[codebook for streams in all_streams for codebook in streams.codebooks],
            segment_bytes=[len(segment) for streams in all_streams for segment in streams.segments],
        )

    @out_of_memory()
    def picture(
        self, decoding: Decoding, warn: Warn | None = None, if_several: Callable[[], None] | None = None
    ) -> Picture:
        header, contents = self.header, self.contents
        limits.check_pixels(header.width, header.height, decoding.max_pixels)
        pixels = decode_pixels(header, contents, decoding.workers)
        check_content(measures.checksum(pixels) == header.checksum)
        return finished_picture(pixels, header, self.metadata)

    def appearance(self, decode: Callable[[], Picture]) -> Appearance:
        header, metadata = self.header, self.contents.metadata
        return Appearance(
            header.width, header.height, header.colour, header.channels, header.max_value, metadata
        )

    def restored_name(self, path: str, asked: str | None, picture: Picture | None = None) -> Restored:
        from cabaccli.files.names import picture_name

        return picture_name(path, self.mode, picture or self._stand_in(), asked)

    def could_convert_to(self, pixels: np.ndarray, format: str, decoding: Decoding) -> bool:
        from cabaccli.images import can_hold

        sample = self._stand_in()
        if pixels.shape[:2] != (self.header.height, self.header.width):
            return False
        # Some formats give grey back as RGB, or drop an alpha that is opaque throughout.
        is_alike = (pixels.shape[2], pixels.dtype) == (sample.pixels.shape[2], sample.pixels.dtype)
        keeps_samples = is_alike and can_hold(format, sample)
        return not keeps_samples or measures.identical(pixels, self.picture(decoding).pixels)

    def verify(self, decoding: Decoding) -> None:
        self.picture(decoding)

    def compare(self, rival: Rival, decoding: Decoding) -> None:
        from cabaccli.files.comparison import compare_picture

        decoded, curve = self.picture(decoding), self.contents.curve
        self.release()
        compare_picture(decoded, self.header, curve, rival, decoding.max_pixels)

    def _stand_in(self) -> Picture:
        """One pixel of the same kind, which tells what a format can hold without decoding."""
        header = self.header
        pixel = np.zeros((1, 1, header.channels), np.min_scalar_type(header.max_value))
        return Picture(pixel, header.colour, header.max_value, self.metadata)


def finished_picture(pixels: np.ndarray, header: format.PictureHeader, metadata: dict[str, bytes]) -> Picture:
    """May change `pixels`, so it comes after their checksum."""
    picture = Picture(pixels, header.colour, header.max_value, metadata)
    if header.mode == "lossy":
        limit_to_alpha(measures.colour_channels(picture), picture)
    return picture


def decode_pixels(header: format.PictureHeader, contents: format.Contents, workers: Workers) -> np.ndarray:
    streams, alpha = contents.streams, contents.alpha
    pixels = np.empty((header.height, header.width, header.channels), np.min_scalar_type(header.max_value))
    settings = Settings(header.scheme, header.q or DEFAULT_Q)
    out = pixels
    if alpha is not None:
        pipeline = pipeline_for("lossless", header.scheme)
        pipeline.decode(
            alpha, pixels[..., -1:], "grey", header.max_value, settings, workers.within(0.0, 0.25)
        )
        out, workers = pixels[..., :-1], workers.within(0.25, 1.0)
    pipeline = pipeline_for(header.coding, header.scheme)
    if contents.curve:
        coded = out if out.dtype == np.uint16 else np.empty(out.shape, np.uint16)
        pipeline.decode(streams, coded, header.colour, format.CODED_MAX, settings, workers)
        from_coded(coded, contents.curve, header.max_value, out)
    else:
        pipeline.decode(streams, out, header.colour, header.max_value, settings, workers)
    return pixels
