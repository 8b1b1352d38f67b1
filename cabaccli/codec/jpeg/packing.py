"""Packs a JPEG file: by its coefficients where that is possible and smaller, else as plain bytes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from cabaccli.base.streams import Streams
from cabaccli.codec.core.pipeline import Workers
from cabaccli.codec.core.threads import ThreadPool
from cabaccli.codec.jpeg import general, modelling, skeleton
from cabaccli.codec.jpeg.head_start import HeadStart
from cabaccli.codec.jpeg.syntax.images import Image, read_embedded, read_image
from cabaccli.codec.jpeg.syntax.markers import MarkerReader, NotModelledError
from cabaccli.codec.jpeg.unpacking import stored_bytes, unpack
from cabaccli.errors import CorruptError
from cabaccli.options import DEFAULT_EFFORT

ALWAYS_COMPARED_BYTES = 1 << 13
SAMPLING_MARGIN = 0.85  # the whole file may compress this much better than a sample of it
WORTH_A_THREAD_BYTES = 1 << 13


@dataclass(frozen=True)
class Frame:
    """Zeros where unknown."""

    width: int = 0
    height: int = 0
    channels: int = 0
    bit_depth: int = 0


@dataclass(frozen=True)
class Packed:
    streams: Streams
    frame: Frame
    # Why the coefficients are not modelled, if they are not.
    fallback: str | None


def pack(
    data: bytes, scheme: str, verify: bool, workers: Workers, max_pixels: int, effort: int = DEFAULT_EFFORT
) -> Packed:
    markers = MarkerReader(memoryview(data), 0)
    share = 0.5 if verify else 1.0

    def restores(streams: Streams) -> bool:
        try:
            return (
                not verify
                or unpack(streams, scheme, len(data), workers.within(share, 1.0), max_pixels) == data
            )
        except CorruptError:
            return False

    def packed(streams: Streams, fallback: str | None) -> Packed:
        header = markers.frame
        frame = (
            Frame(header.width, header.height, len(header.components), header.precision)
            if header
            else Frame()
        )
        return Packed(streams, frame, fallback)

    def fall_back(streams: Streams, why: str) -> Packed:
        return packed(streams if restores(streams) else _plain(general.STORED, data), why)

    try:
        # The coefficients are freed when this returns, before verification makes its own.
        modelled = _model(data, markers, scheme, effort, workers.within(0.0, share), max_pixels)
    except NotModelledError as error:
        return fall_back(_plain(*general.compress(data)), str(error))
    if _plain_may_win(data, _cost(modelled)):
        plain = _plain(*general.compress(data))
        if _cost(plain) < _cost(modelled):
            return fall_back(plain, "that is smaller than modelling it")
    if not restores(modelled):
        return fall_back(
            _plain(*general.compress(data)), "its modelled form did not decode to the same bytes"
        )
    return packed(modelled, None)


def _plain(method: int, stored: bytes) -> Streams:
    return Streams(bytes([method, 0]), segments=[stored])


def _cost(streams: Streams) -> int:
    """With about two bytes for the length of each codebook and segment."""
    return stored_bytes(streams) + 2 * (len(streams.codebooks) + len(streams.segments))


def _plain_may_win(data: bytes, cost: int) -> bool:
    return len(data) <= ALWAYS_COMPARED_BYTES or (
        cost > SAMPLING_MARGIN * min(general.sampled_ratio(data), 1) * len(data)
    )


def _model(
    data: bytes, markers: MarkerReader, scheme: str, effort: int, workers: Workers, max_pixels: int
) -> Streams:
    view = memoryview(data)
    with HeadStart(scheme, effort, workers) as head_start:
        try:
            main = read_image(markers, view, max_pixels, head_start.watch)
            images = [main, *read_embedded(main, markers, view, max_pixels)]
        except MemoryError:
            raise NotModelledError("there is not enough memory for its coefficients") from None
        coding = modelling.Coding.chosen(main, scheme, effort)
        finish_skeleton = _start_skeleton(data, images, coding, workers)
        coded = modelling.encode(images, coding, workers, head_start.segments(main, coding))
    method, stored = finish_skeleton()
    kept = [
        index for index, image in enumerate(images) if not index or _cost(coded[index]) < image.scan_bytes
    ]
    if len(kept) < len(images):
        method, stored = _start_skeleton(data, [images[index] for index in kept], coding, workers)()
    streams = Streams(
        bytes([method, len(kept)]) + coded[0].parameters,
        [codebook for index in kept for codebook in coded[index].codebooks],
        [stored, *(segment for index in kept for segment in coded[index].segments)],
        coded[0].version,
    )
    if len(data) > general.most_bytes_from(stored_bytes(streams)):
        raise NotModelledError("it would shrink further than a decoder accepts")
    return streams


def _start_skeleton(
    data: bytes, images: list[Image], coding: modelling.Coding, workers: Workers
) -> Callable[[], tuple[int, bytes]]:
    """Compresses the skeleton, beside the model if there are threads. Call the result to have it."""
    plans = [
        skeleton.ImagePlan(each.start, each.mcu_rows, coding.band_count(each), each.scans) for each in images
    ]
    plain = skeleton.build(data, plans)
    if workers.threads == 1 or len(plain) < WORTH_A_THREAD_BYTES:
        return partial(general.compress, plain)
    pool = ThreadPool(1)
    compressed = pool.submit(general.compress, plain)
    pool.finish()
    return compressed.result
