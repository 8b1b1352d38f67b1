"""Reads from a picture's metadata how its samples stand for light."""

import io
import math

from cabaccli.picture import Picture

CICP_LINEAR = 8  # H.273 Table 3
GAMA_UNITS = 100_000
# A declared gamma below this is a mistake, and viewers ignore it.
LEAST_GAMMA = 0.1
PROBE = 128


def declared_gamma(picture: Picture) -> float | None:
    """The power of a sample that gives its light, which is 1 for linear light. None if none is declared."""
    gamma = _by_precedence(picture.metadata) if picture.colour in ("grey", "rgb") else None
    return gamma if gamma and gamma >= LEAST_GAMMA else None


def _by_precedence(metadata: dict[str, bytes]) -> float | None:
    """PNG's order: cICP, the ICC profile, sRGB, gAMA."""
    chunks = {}
    if "png.colour" in metadata:
        from cabaccli.images.metadata.colour_space import colour_chunks_in

        chunks = colour_chunks_in(metadata)
    if len(code_points := chunks.get(b"cICP", b"")) == 4:
        return 1.0 if code_points[1] == CICP_LINEAR else None
    if "icc" in metadata and (gamma := _profile_gamma(metadata["icc"])):
        return gamma
    stored = int.from_bytes(chunks.get(b"gAMA", b"")[:4])
    return GAMA_UNITS / stored if stored and b"sRGB" not in chunks else None


def _profile_gamma(profile: bytes) -> float | None:
    """Judged by what the profile makes of mid-grey, since it may hold a power, a formula or tables."""
    from PIL import Image, ImageCms

    try:
        source = ImageCms.ImageCmsProfile(io.BytesIO(profile))
        mode = "L" if source.profile.xcolor_space == "GRAY" else "RGB"
        grey = Image.new("L", (1, 1), PROBE).convert(mode)
        shown = ImageCms.profileToProfile(grey, source, ImageCms.createProfile("sRGB"), outputMode="RGB")
    except (ImageCms.PyCMSError, OSError, ImportError, ValueError):
        return None
    if shown is None:
        return None
    light = ((shown.tobytes()[1] / 255 + 0.055) / 1.055) ** 2.4
    # Two digits are all that an 8-bit answer has.
    return round(math.log(light) / math.log(PROBE / 255), 1)
