"""The ICC profile for the luma of an RGB picture: one that shows greys as the picture's own profile does."""

import io
import struct

import numpy as np

from cabaccli.files.quality.curve import srgb_light

LEVELS = np.arange(256)
# In 8-bit levels of sRGB: curves that are this close count as the same.
TOLERANCE = 2
GAMMA_ONE = 256  # a u8Fixed8Number
GAMMAS = np.arange(GAMMA_ONE // 8, 5 * GAMMA_ONE)
D50 = struct.pack(">3i", 0xF6D6, 0x10000, 0xD32D)
NAME = b"Grey with the tone curve of its RGB source\0"
HEADER_BYTES, TAG_ENTRY_BYTES = 128, 12


def grey_profile(rgb_profile: bytes) -> bytes | None:
    """None if its greys are those of sRGB, which viewers assume, or if it cannot be read."""
    shown = _shown_greys(rgb_profile)
    if shown is None or np.abs(shown - LEVELS).max() <= TOLERANCE:
        return None
    return _profile_with(_curve_entries(shown))


def _shown_greys(profile: bytes) -> np.ndarray | None:
    """What each 8-bit grey becomes in sRGB."""
    from PIL import Image, ImageCms

    ramp = Image.fromarray(LEVELS.astype(np.uint8)[np.newaxis]).convert("RGB")
    try:
        shown = ImageCms.profileToProfile(
            ramp, io.BytesIO(profile), ImageCms.createProfile("sRGB"), flags=ImageCms.Flags.NOOPTIMIZE
        )
    except (ImageCms.PyCMSError, ImportError):
        return None
    return np.asarray(shown, int)[0, :, 1]


def _curve_entries(shown: np.ndarray) -> np.ndarray:
    """Of a curveType: one power if that fits, which is short and as exact at 16 bits; or else a table."""
    light = srgb_light(LEVELS / 255)
    errors = np.interp((LEVELS / 255) ** (GAMMAS[:, np.newaxis] / GAMMA_ONE), light, LEVELS) - shown
    best = np.square(errors).sum(axis=1).argmin()
    return GAMMAS[[best]] if np.abs(errors[best]).max() <= TOLERANCE else np.rint(light[shown] * 0xFFFF)


def _profile_with(curve: np.ndarray) -> bytes:
    """A monochrome display profile of ICC.1:2001-04. Libraries would stamp it with the time of day."""
    tags = {
        # The 78 bytes are the empty Unicode and Macintosh forms of the name.
        b"desc": struct.pack(">4s4xI", b"desc", len(NAME)) + NAME + bytes(78),
        b"cprt": b"text\0\0\0\0No copyright\0",
        b"wtpt": b"XYZ \0\0\0\0" + D50,
        b"kTRC": struct.pack(">4s4xI", b"curv", len(curve)) + curve.astype(">u2").tobytes(),
    }
    table, body = len(tags).to_bytes(4), b""
    start = HEADER_BYTES + len(table) + TAG_ENTRY_BYTES * len(tags)
    for name, content in tags.items():
        table += struct.pack(">4sII", name, start + len(body), len(content))
        body += content + bytes(-len(content) % 4)
    version, date = 0x02100000, (2000, 1, 1, 0, 0, 0)
    header = struct.pack(
        ">I4xI12s6H4s28x12s", start + len(body), version, b"mntrGRAYXYZ ", *date, b"acsp", D50
    )
    return header.ljust(HEADER_BYTES, b"\0") + table + body
