"""Byte-exact compression of JPEG files, as docs/format/jpeg.md specifies it."""

from cabaccli.codec.jpeg.packing import Frame, Packed, pack
from cabaccli.codec.jpeg.syntax.images import read_coefficients
from cabaccli.codec.jpeg.unpacking import unpack, unpack_outline

__all__ = ["Frame", "Packed", "pack", "read_coefficients", "unpack", "unpack_outline"]
