"""The kinds of file that totals and estimates tell apart, by their names alone."""

import os

OTHER = "other"
_SUFFIXES = {
    "JPEG": "jpg jpeg jpe jfif mpo",
    "HEIC": "heic heif hif",
    "PNG": "png apng",
    "TIFF": "tif tiff",
    "raw": "3fr arw cr2 cr3 crw dng iiq nef nrw orf pef raf raw rw2 srw x3f",
    "other pictures": "avif bmp dcm fit fits gif jxl mrc nii npy pam pbm pgm pnm ppm psb psd webp",
    "video": "3gp avi m2ts m4v mkv mov mp4 mpeg mpg mts mxf webm wmv y4m",
    "sidecars": "aae dop json pp3 thm xmp",
}
_KINDS = {f".{suffix}": kind for kind, suffixes in _SUFFIXES.items() for suffix in suffixes.split()}


def kind_of(path: str) -> str:
    return _KINDS.get(os.path.splitext(path)[1].lower(), OTHER)
