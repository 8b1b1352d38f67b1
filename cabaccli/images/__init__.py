"""Other image formats, to and from `Picture`. NumPy and each format's library load on first use."""

from cabaccli.images.catalogue import (
    IMAGE_SUFFIXES,
    OUTPUT_FORMATS,
    default_format,
    format_of_suffix,
    is_image,
    is_jpeg,
    suffix_of,
)
from cabaccli.images.metadata.stripping import strip
from cabaccli.images.reading import read_picture
from cabaccli.images.writing import can_hold, write_picture

__all__ = [
    "IMAGE_SUFFIXES",
    "OUTPUT_FORMATS",
    "can_hold",
    "default_format",
    "format_of_suffix",
    "is_image",
    "is_jpeg",
    "read_picture",
    "strip",
    "suffix_of",
    "write_picture",
]
