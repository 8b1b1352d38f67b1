"""Finding damage inside a JPEG's scans. libjpeg fills in what it cannot read, and Pillow does not tell."""

import sys

from cabaccli.codec.jpeg.syntax.coefficients import Coefficients
from cabaccli.codec.jpeg.syntax.images import MAX_SCANS, too_short_for
from cabaccli.codec.jpeg.syntax.markers import MARKER, MarkerReader, NotModelledError
from cabaccli.codec.jpeg.syntax.scans import read_scan

_FILLING = bytes([0x00, 0xFF, *range(0xD0, 0xD8)])  # padding, and restart markers


def fit_their_picture(data: bytes) -> bool:
    """Whether each Huffman-coded scan has just the data for its blocks. Damage seldom leaves it so."""
    view = memoryview(data)
    markers, coefficients = MarkerReader(view, 0), None
    for _ in range(MAX_SCANS):
        try:
            header = markers.next_scan()
        except NotModelledError:  # the end of the image, or a coding that cannot be checked
            break
        assert markers.frame
        if too_short_for(markers.frame, len(data)):
            return False
        coefficients = coefficients or Coefficients(markers.frame)
        try:
            walk = coefficients.walk(header)
            scan, blocks = read_scan(walk, view, markers.position, max_quirks=sys.maxsize)
        except NotModelledError:
            return False
        following = MARKER.search(data, scan.stop)
        surplus = scan.gaps + data[scan.stop : following.start() if following else len(data)]
        stops_early = blocks < walk.blocks or scan.stops_early
        if stops_early or surplus.translate(None, _FILLING):
            return False
        markers.position = scan.stop
    return True
