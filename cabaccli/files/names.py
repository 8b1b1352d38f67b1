"""The name and format that a picture is written under."""

import os

from cabaccli import images
from cabaccli.base.names import APPROXIMATION, original_name
from cabaccli.files.cabac_file import Restored
from cabaccli.images.catalogue import FORMATS
from cabaccli.images.metadata.geography import is_georeferenced
from cabaccli.picture import Picture


def split_name(path: str) -> tuple[str, str, str | None]:
    """The original's name if the path tells it, that name less an image suffix, and the suffix's format."""
    name = os.path.basename(path)
    base = original_name(name)
    stem, suffix = os.path.splitext(base)
    original = base if suffix and base != name else ""
    is_image = original and suffix.lower() in images.IMAGE_SUFFIXES
    return original, stem if is_image else base, images.format_of_suffix(suffix)


def converted_name(stem: str, format: str) -> Restored:
    """Of an exact file's picture."""
    return Restored(stem, APPROXIMATION * FORMATS[format].lossy + images.suffix_of(format), format)


def picture_name(path: str, mode: str, picture: Picture, asked: str | None) -> Restored:
    original, stem, named = split_name(path)
    if mode == "lossless":
        source = picture.metadata.get("format", b"").decode("ascii", "replace")
        # The stored format only picks from the table of formats. No stored text reaches a path.
        candidates = [named, source] if not asked else [asked] if asked == named else []
        for format in candidates:
            if format and images.can_hold(format, picture):
                return Restored(original or stem, "" if original else images.suffix_of(format), format)
    format = asked or usual_format(picture)
    ending = images.suffix_of(format)
    # Only a perfect copy may take the original's name.
    if mode == "lossy" or FORMATS[format].lossy or (asked and stem + ending == original):
        ending = APPROXIMATION + ending
    return Restored(stem, ending, format)


def usual_format(picture: Picture) -> str:
    return "tiff" if is_georeferenced(picture.metadata) else images.default_format(picture)
