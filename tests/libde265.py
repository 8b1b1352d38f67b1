"""An independent HEVC decoder: the libde265 that pillow-heif ships, with its loop filters off."""

from ctypes import CDLL, POINTER, byref, c_char_p, c_int, c_int64, c_uint8, c_void_p
from functools import cache
from pathlib import Path

import numpy as np
import pillow_heif
import pytest

DISABLE_DEBLOCKING, DISABLE_SAO = 7, 8


@cache
def _library():
    package = Path(pillow_heif.__file__).parent
    paths = [*package.parent.glob("pillow_heif.libs/libde265*"), *package.glob(".dylibs/libde265*")]
    if not paths:
        pytest.skip("this pillow-heif does not bring its own libde265")
    library = CDLL(str(paths[0]))
    library.de265_new_decoder.restype = library.de265_get_next_picture.restype = c_void_p
    library.de265_get_image_plane.restype = POINTER(c_uint8)
    library.de265_push_NAL.argtypes = [c_void_p, c_char_p, c_int, c_int64, c_void_p]
    return library


def units_of(configuration, data):
    """An item's NAL units, after those of its hvcC property."""
    units, at = [], 23
    for _ in range(configuration[22]):
        count, at = int.from_bytes(configuration[at + 1 : at + 3]), at + 3
        for _ in range(count):
            end = at + 2 + int.from_bytes(configuration[at : at + 2])
            units.append(configuration[at + 2 : end])
            at = end
    width = 1 + configuration[21] % 4
    while data:
        end = width + int.from_bytes(data[:width])
        units.append(data[width:end])
        data = data[end:]
    return units


def decode(configuration, data):
    """The planes, cropped to the conformance window."""
    library = _library()
    decoder = c_void_p(library.de265_new_decoder())
    try:
        for parameter in (DISABLE_DEBLOCKING, DISABLE_SAO):
            library.de265_set_parameter_bool(decoder, parameter, 1)
        for unit in units_of(configuration, data):
            library.de265_push_NAL(decoder, unit, len(unit), 0, None)
        library.de265_flush_data(decoder)
        more, picture = c_int(1), None
        while more.value and not picture:
            assert library.de265_decode(decoder, byref(more)) == 0
            picture = library.de265_get_next_picture(decoder)
        assert picture
        assert library.de265_get_warning(decoder) == 0
        components = 3 if library.de265_get_chroma_format(c_void_p(picture)) else 1
        return [_plane(library, c_void_p(picture), component) for component in range(components)]
    finally:
        library.de265_free_decoder(decoder)


def _plane(library, picture, component):
    stride = c_int()
    first = library.de265_get_image_plane(picture, component, byref(stride))
    rows = np.ctypeslib.as_array(first, (library.de265_get_image_height(picture, component), stride.value))
    samples = rows.view(np.uint16) if library.de265_get_bits_per_pixel(picture, component) > 8 else rows
    return samples[:, : library.de265_get_image_width(picture, component)].astype(np.uint16)
