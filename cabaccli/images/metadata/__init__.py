"""Exif, XMP and colour descriptions, which several formats carry."""
