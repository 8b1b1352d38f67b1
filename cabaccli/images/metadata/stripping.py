"""Dropping the metadata that does not change how a picture looks."""

from __future__ import annotations

import io
from dataclasses import replace
from typing import TYPE_CHECKING

from cabaccli.images.core.metadata_keys import STORED_VALUE_KEYS, Unit, pack_resolution, resolution_of

if TYPE_CHECKING:
    from cabaccli.picture import Picture

_KEPT = ("format", "colour_key", "alpha", "icc", "png.colour", "tiff.lut", *STORED_VALUE_KEYS)


def strip(picture: Picture) -> Picture:
    """Keeps the colour space, unless it is the sRGB that viewers assume, and the shape of a pixel."""
    metadata = {key: value for key, value in picture.metadata.items() if key in _KEPT}
    # Beside colour chunks a profile stays, because it overrides some of them.
    if "icc" in metadata and "png.colour" not in metadata and _is_srgb(metadata["icc"]):
        del metadata["icc"]
    if "exif" in picture.metadata and "icc" not in picture.metadata:
        from cabaccli.images.metadata.colour_space import profile_of

        if profile := profile_of(picture):
            metadata["icc"] = profile
    resolution = resolution_of(picture.metadata)
    if resolution and resolution.x != resolution.y:
        metadata["resolution"] = pack_resolution(resolution.x, resolution.y, Unit.NONE)
    return replace(picture, metadata=metadata)


def _is_srgb(profile: bytes) -> bool:
    """Judged by what the profile does to a lattice of colours, since its name proves nothing."""
    import numpy as np
    from PIL import Image, ImageCms

    lattice = (np.indices((16, 16, 16)).reshape(3, 64, 64).transpose(1, 2, 0) * 17).astype(np.uint8)
    try:
        source = ImageCms.ImageCmsProfile(io.BytesIO(profile))
        converted = ImageCms.profileToProfile(
            Image.fromarray(lattice), source, ImageCms.createProfile("sRGB")
        )
    except (ImageCms.PyCMSError, OSError, ImportError):
        return False
    return bool(np.abs(np.asarray(converted, dtype=int) - lattice).max() <= 1)
