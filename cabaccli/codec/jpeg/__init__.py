"""Byte-exact compression of JPEG files."""

from cabaccli.codec.jpeg.syntax.images import read_coefficients

__all__ = ["read_coefficients"]
