"""A source that is a JPEG stream. Its headers lie in the plan, where like ones cost next to nothing."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from cabaccli.base.streams import Streams
from cabaccli.codec.core.pipeline import Workers
from cabaccli.exact.fields import Coded
from cabaccli.exact.recipes.source import UnfitError, expect, require

SCHEME = "learned"


@dataclass(frozen=True)
class Jpeg:
    name: ClassVar[str] = "jpeg"

    pixels: int  # of all its images
    size: int
    # Bytes at the start that are not in the region: the tables that a TIFF's strips share.
    borrowed: int = 0
    parameters: bytes = b""
    skeleton: bytes = b""
    segments: tuple[Coded, ...] = ()

    def redo(self, window: np.ndarray, workers: Workers) -> np.ndarray:
        from cabaccli.codec.jpeg import general, unpack

        require(self.borrowed < self.size and self.parameters[:1] == bytes([general.STORED]), self.name)
        stream = unpack(self.streams, SCHEME, self.size, workers, self.pixels)
        return np.frombuffer(stream, np.uint8)[self.borrowed :]

    @property
    def streams(self) -> Streams:
        return Streams(self.parameters, [], [self.skeleton, *self.segments])


class JpegStream(NamedTuple):
    """As a finder proposes it."""

    size: int
    pixels: int  # at most
    tables: bytes = b""  # what must come before it, if it is abbreviated

    @property
    def weight(self) -> int:
        return max(self.pixels, self.size)

    def undo(self, data: np.ndarray, window: np.ndarray, effort: int, workers: Workers) -> Jpeg:
        from cabaccli.codec.jpeg import general, modelling, skeleton
        from cabaccli.codec.jpeg.syntax.images import read_embedded, read_image
        from cabaccli.codec.jpeg.syntax.markers import MarkerReader, NotModelledError

        stream = self.tables + data.tobytes()
        view = memoryview(stream)
        markers = MarkerReader(view, 0)
        try:
            main = read_image(markers, view, self.pixels)
            images = [main, *read_embedded(main, markers, view, self.pixels)]
            coding = modelling.Coding.chosen(main, SCHEME, effort)
            plans = [
                skeleton.ImagePlan(each.start, each.mcu_rows, coding.band_count(each), each.scans)
                for each in images
            ]
            outline = skeleton.build(stream, plans)
        except NotModelledError as error:
            raise UnfitError from error
        coded = modelling.encode(images, coding, workers)
        segments = tuple(Coded(segment) for streams in coded for segment in streams.segments)
        expect(sum(map(len, segments)) < sum(each.scan_bytes for each in images))
        parameters = bytes([general.STORED, len(images)]) + coded[0].parameters
        pixels = sum(each.pixels for each in images)
        return Jpeg(pixels, len(stream), len(self.tables), parameters, outline, segments)
