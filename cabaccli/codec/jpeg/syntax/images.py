"""Reads the images in a JPEG file: the main one, and thumbnails, previews and frames inside it."""

import re
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from cabaccli.codec.jpeg.syntax.coefficients import Coefficients, Component, block_counts
from cabaccli.codec.jpeg.syntax.markers import SOF_PROGRESSIVE, FrameHeader, MarkerReader, NotModelledError
from cabaccli.codec.jpeg.syntax.scans import Scan, read_scan

MAX_SCANS = 256  # enough for every coefficient of four components to have its own
MAX_IMAGES = 64
MAX_QUIRKS = 1 << 20
MIN_EMBEDDED_BYTES = 512

EMBEDDED_START = re.compile(rb"\xff\xd8\xff[\xc0-\xc2\xc4\xdb\xdd\xe0-\xef\xfe]")


@dataclass(frozen=True)
class Image:
    start: int
    frame: FrameHeader
    # The top rows of MCUs, as far as any scan reaches.
    mcu_rows: int
    components: list[Component]
    scans: list[Scan]

    @property
    def pixels(self) -> int:
        return self.frame.width * self.frame.height

    @property
    def scan_bytes(self) -> int:
        return sum(scan.stop - scan.start - len(scan.gaps) for scan in self.scans)


def too_short_for(frame: FrameHeader, size: int) -> bool:
    least_bits_per_block = 1 if frame.marker == SOF_PROGRESSIVE else 2
    return sum(block_counts(frame)) * least_bits_per_block > 8 * size


# Gets an image whose levels are yet to be read, and may ask to be told how many of its MCU rows have been.
Watch = Callable[[Image], Callable[[int], None] | None]


def read_image(markers: MarkerReader, data: memoryview, max_pixels: int, watch: Watch | None = None) -> Image:
    """Reads scans until one cannot be; whatever follows is left to be kept as plain bytes.

    `watch` is called only if the first scan can fill the whole image.
    """
    start = markers.position - 2
    header = markers.next_scan()
    frame = markers.frame
    assert frame
    if too_short_for(frame, len(data) - start):
        raise NotModelledError(f"it is too short for the {frame.width}×{frame.height} pixels it claims")
    if frame.width * frame.height > max_pixels:
        raise NotModelledError(f"it has more than {max_pixels} pixels")
    coefficients = Coefficients(frame)
    scans: list[Scan] = []
    mcu_rows, reached = 0, None
    if watch and frame.marker != SOF_PROGRESSIVE and len(header.components) == len(frame.components):
        rows = frame.mcus[0]
        reached = watch(Image(start, frame, rows, coefficients.components(markers.quantization, rows), []))
    try:
        while len(scans) <= MAX_SCANS:
            walk = coefficients.walk(header)
            quirks_left = MAX_QUIRKS - sum(len(scan.quirks) for scan in scans)
            scan, blocks = read_scan(walk, data, markers.position, quirks_left, None if scans else reached)
            scans.append(scan)
            mcu_rows = max(mcu_rows, coefficients.mcu_rows_reached(walk, blocks))
            # The decoder sees no header past the last scan, so neither may the model.
            quantization = dict(markers.quantization)
            markers.position = scan.stop
            header = markers.next_scan()
    except NotModelledError:
        if not scans:
            raise
    if len(scans) > MAX_SCANS:
        raise NotModelledError(f"it has more than {MAX_SCANS} scans")
    return Image(start, frame, mcu_rows, coefficients.components(quantization, mcu_rows), scans)


def read_embedded(main: Image, markers: MarkerReader, data: memoryview, max_pixels: int) -> list[Image]:
    """Looks only in metadata and after the last scan, so no scan found overlaps another image's headers."""
    images: list[Image] = []
    places = deque(_places_in(main, markers, len(data)))
    tries = MAX_IMAGES - 1
    while places and tries:
        place = places.popleft()
        found = EMBEDDED_START.search(data, place.start, place.stop)
        if not found:
            continue
        tries -= 1
        part = data[: place.stop]
        inner = MarkerReader(part, found.start())
        try:
            image = read_image(inner, part, max_pixels - sum(each.pixels for each in [main, *images]))
        except NotModelledError:
            places.append(range(found.end(), place.stop))
            continue
        places.extend(_places_in(image, inner, place.stop))
        if image.scan_bytes >= MIN_EMBEDDED_BYTES:
            images.append(image)
    return images


def _places_in(image: Image, markers: MarkerReader, stop: int) -> list[range]:
    end = image.scans[-1].stop
    return [*(place for place in markers.metadata if place.stop <= end), range(end, stop)]


def read_coefficients(data: bytes) -> list[Component]:
    """The main image's components. Raises NotModelledError if it has none."""
    view = memoryview(data)
    return read_image(MarkerReader(view, 0), view, max_pixels=1 << 32).components
