"""Restores a JPEG file: lays out its skeleton, decodes its coefficients, and writes its scans in place."""

from collections.abc import Callable
from contextlib import closing

from cabaccli.base import limits
from cabaccli.base.streams import Streams
from cabaccli.codec.core.pipeline import Workers
from cabaccli.codec.jpeg import general, modelling, skeleton
from cabaccli.codec.jpeg.syntax.coefficients import Coefficients, Walk
from cabaccli.codec.jpeg.syntax.images import MAX_IMAGES, Image, too_short_for
from cabaccli.codec.jpeg.syntax.markers import MarkerReader, NotModelledError
from cabaccli.codec.jpeg.syntax.scans import Scan, write_scan
from cabaccli.errors import damaged


def stored_bytes(streams: Streams) -> int:
    return len(streams.parameters) + sum(map(len, streams.codebooks)) + sum(map(len, streams.segments))


def unpack(streams: Streams, scheme: str, size: int, workers: Workers, max_pixels: int) -> bytes:
    """`size` is the JPEG's length."""
    plans, file = laid_out(streams, size)
    coded = coefficient_streams(streams)
    if isinstance(file, memoryview):
        _fill_scans(file, plans, coded, scheme, workers, max_pixels)
    elif coded != Streams() or len(file) != size:
        raise damaged("it does not hold just a JPEG of the stated size")
    return bytes(file)


def unpack_outline(streams: Streams, size: int) -> bytes:
    """The JPEG with zeros in the place of its modelled scans: its metadata, without decoding a block."""
    return bytes(laid_out(streams, size)[1])


def empty_images(streams: Streams, size: int, max_pixels: int) -> list[tuple[Image, int]]:
    """The modelled images before their levels are decoded, each with its number of bands."""
    plans, file = laid_out(streams, size)
    return [(empty_image(memoryview(file), plan, max_pixels)[0], plan.bands) for plan in plans]


def coefficient_streams(streams: Streams) -> Streams:
    """All but the skeleton."""
    return Streams(streams.parameters[2:], streams.codebooks, streams.segments[1:])


def laid_out(streams: Streams, size: int) -> tuple[list[skeleton.ImagePlan], memoryview | bytes]:
    """The file is writable if it has scans to fill."""
    if len(streams.parameters) < 2 or not streams.segments or streams.parameters[1] > MAX_IMAGES:
        raise damaged("its parameters or segments do not suit a JPEG")
    if size > general.most_bytes_from(stored_bytes(streams)):
        raise damaged("it is too small for the JPEG that it claims to hold")
    method, images = streams.parameters[:2]
    if not images:
        return [], general.decompress(method, streams.segments[0], size)
    plain = general.decompress(method, streams.segments[0], size + skeleton.MAX_PLAN_BYTES)
    return skeleton.parse(plain, images, size)


def _fill_scans(
    file: memoryview,
    plans: list[skeleton.ImagePlan],
    coded: Streams,
    scheme: str,
    workers: Workers,
    max_pixels: int,
) -> None:
    images: list[Image] = []
    jobs: list[tuple[Walk, Scan]] = []
    for plan in plans:
        image, walks = empty_image(file, plan, max_pixels - sum(each.pixels for each in images))
        images.append(image)
        jobs += zip(walks, plan.scans, strict=True)

    def write(job: tuple[Walk, Scan], wait: Callable[[], int] | None = None) -> None:
        if not write_scan(*job, file, wait):
            raise damaged("its coefficients do not fill a scan")

    with closing(
        modelling.decoding(coded, images, [plan.bands for plan in plans], scheme, workers)
    ) as filled:
        # A lone scan is written while later bands are decoded. Several are written side by side afterwards.
        if len(plans[0].scans) == 1:
            (walk, scan), frame = jobs.pop(0), images[0].frame
            write((walk, scan), lambda: walk.blocks_within(frame, next(filled, frame.mcus[0])))
        for _ in filled:
            pass
    Workers(workers.threads if plans[0].bands > 1 else 1).run(write, jobs)


def empty_image(file: memoryview, plan: skeleton.ImagePlan, max_pixels: int) -> tuple[Image, list[Walk]]:
    try:
        return _empty_image(file, plan, max_pixels)
    except NotModelledError as error:
        raise damaged("its JPEG headers do not describe its scans") from error


def _empty_image(file: memoryview, plan: skeleton.ImagePlan, max_pixels: int) -> tuple[Image, list[Walk]]:
    markers = MarkerReader(file, plan.start)
    headers = []
    for scan in plan.scans:
        headers.append(markers.next_scan())
        if markers.position != scan.start:
            raise NotModelledError("a scan is out of place")
        markers.position = scan.stop
    frame = markers.frame
    assert frame
    if too_short_for(frame, len(file) - plan.start) or plan.mcu_rows > frame.mcus[0]:
        raise NotModelledError("the frame is of the wrong size")
    limits.check_pixels(frame.width, frame.height, max_pixels)
    coefficients = Coefficients(frame)
    components = coefficients.components(markers.quantization, plan.mcu_rows)
    return Image(plan.start, frame, plan.mcu_rows, components, plan.scans), list(
        map(coefficients.walk, headers)
    )
