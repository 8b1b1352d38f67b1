"""The table of formats: how each is recognised, and what each can hold."""

from __future__ import annotations

import os
import re
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple

from cabaccli.errors import OptionError

if TYPE_CHECKING:
    from cabaccli.picture import Picture

SIGNATURE_BYTES = 64
_RAW_SIGNATURES = (
    rb"(?:II\*\0|MM\0\*)....(?:CR\x02|\xba\xb0\xac\xbb)",  # Canon CR2, and its first form
    rb"(?:II\*\0|MM\0\*)....(?:IIII.waR|MMMMRaw.)|IIII.waR|MMMMRaw.",  # Phase One IIQ
    rb"....ftypcrx ",  # Canon CR3
    rb"II\x1a\0\0\0HEAPCCDR",  # Canon CRW
    rb"FUJIFILMCCD-RAW",
    rb"IIU\0[\x08\x18]\0\0\0",  # Panasonic and Leica RW2
    rb"IIR[OS]\x08\0\0\0|MMOR\0\0\0\x08",  # Olympus ORF
    rb"\0MRM\0",  # Minolta MRW
    rb"FOVb.\0.\0",  # Sigma X3F
    rb"ARRI\x12\x34\x56\x78",
)
# Reader module -> how its files start. The first match wins: an AVIF file is also a HEIF file,
# and a raw file may be a TIFF.
SIGNATURES = {
    "png": rb"\x89PNG\r\n\x1a\n",
    "jpeg": rb"\xff\xd8\xff",
    "raw": b"|".join(_RAW_SIGNATURES),
    "tiff": rb"II[*+]\0|MM\0[*+]",
    "webp": rb"RIFF....WEBP",
    "avif": rb"....ftyp(?:....)*avi[fs]",
    "heic": rb"....ftyp(?:hei[cxms]|hev[cxms]|mif1|msf1)",
    "bmp": rb"BM.{13}\0\0\0",
    "gif": rb"GIF8[79]a",
    "pnm": rb"P[1-7Ff][\s#]",
}
# Where in formats/ a reader or writer is, unless that is under its own name.
_MODULES = {
    **{name: f"{name}.{name}_reader" for name in ("png", "tiff", "bmp")},
    **{f"{name}_writer": f"{name}.{name}_writer" for name in ("png", "tiff", "bmp")},
    **{name: f"{name}.{name}_picture" for name in ("jpeg", "gif")},
    **{name: f"heif.{name}" for name in ("avif", "heic")},
}


class Format(NamedTuple):
    """What an output format can hold. `metadata` lists the keys that it has a place for."""

    module: str
    suffixes: tuple[str, ...]
    colours: tuple[str, ...] = ("grey", "rgb")
    alpha: bool = True
    max_depth: int = 16
    max_side: int = 2**31 - 1
    metadata: tuple[str, ...] = ()
    lossy: bool = False


_ALL_COLOURS = ("grey", "rgb", "cmyk", "lab")
_COMMON = ("icc", "exif", "xmp")
_TIFF_KEYS = ("tiff.palette", "tiff.lut", "tiff.photometric")
_PNG_CHUNKS = ("png.colour", "png.text", "png.layout", "png.other")

FORMATS = {
    "png": Format("png_writer", (".png",), metadata=(*_COMMON, "resolution", "comment", *_PNG_CHUNKS)),
    "tiff": Format(
        "tiff_writer",
        (".tiff", ".tif"),
        _ALL_COLOURS,
        metadata=(*_COMMON, "resolution", "iptc", "photoshop", "alpha", *_TIFF_KEYS),
    ),
    "webp": Format("webp", (".webp",), max_depth=8, max_side=16383, metadata=_COMMON),
    "bmp": Format("bmp_writer", (".bmp",), max_depth=8, metadata=("resolution",)),
    "gif": Format("gif", (".gif",), max_depth=8, max_side=65535, metadata=("comment",)),
    "pbm": Format("pnm", (".pbm",), ("grey",), alpha=False, max_depth=1, metadata=("comment",)),
    "pgm": Format("pnm", (".pgm",), ("grey",), alpha=False, metadata=("comment",)),
    "ppm": Format("pnm", (".ppm",), alpha=False, metadata=("comment",)),
    "pnm": Format("pnm", (".pnm",), alpha=False, metadata=("comment",)),
    "pam": Format("pnm", (".pam",), ("grey", "rgb", "cmyk"), metadata=("comment",)),
    "jpeg": Format(
        "jpeg",
        (".jpg", ".jpeg", ".jpe", ".jfif"),
        ("grey", "rgb", "cmyk"),
        alpha=False,
        max_depth=8,
        max_side=65500,
        metadata=(*_COMMON, "comment", "photoshop"),
        lossy=True,
    ),
    "avif": Format("avif", (".avif",), max_depth=8, max_side=32768, metadata=_COMMON, lossy=True),
    "npy": Format("npy", (".npy",), _ALL_COLOURS),
}
OUTPUT_FORMATS = tuple(FORMATS)
# Names that promise an image. Reading goes by content alone.
IMAGE_SUFFIXES = frozenset(
    suffix for name, format in FORMATS.items() if name != "npy" for suffix in format.suffixes
) | {".apng", ".heic", ".heif", ".hif", ".mpo"}


def module_named(name: str) -> ModuleType:
    return import_module(f"{__package__}.formats.{_MODULES.get(name, name)}")


def reader_of(start: bytes) -> str | None:
    """The module that reads a file which starts with these bytes."""
    return next((name for name, sign in SIGNATURES.items() if re.match(sign, start, re.DOTALL)), None)


def is_image(start: bytes) -> bool:
    return reader_of(start[:SIGNATURE_BYTES]) is not None


def is_jpeg(data: bytes) -> bool:
    return data[:3] == b"\xff\xd8\xff"


def format_named(format: str) -> Format:
    if format not in FORMATS:
        raise OptionError(f"cannot write the format {format!r}", f"choose from {', '.join(FORMATS)}")
    return FORMATS[format]


def format_of_suffix(suffix: str) -> str | None:
    """The output format that a suffix such as ".TIF" or "tif" stands for."""
    suffix = "." + suffix.lower().removeprefix(".")
    return next((name for name, format in FORMATS.items() if suffix in format.suffixes), None)


def suffix_of(format: str) -> str:
    return format_named(format).suffixes[0]


def default_format(picture: Picture) -> str:
    """PNG, unless only TIFF has room for the samples."""
    needs_tiff = picture.metadata.keys() & {"alpha", "tiff.lut"} or (
        "tiff.palette" in picture.metadata and "palette" not in picture.metadata
    )
    return "png" if picture.colour in FORMATS["png"].colours and not needs_tiff else "tiff"


def claims_to_be_image(name: str, head: bytes) -> bool:
    """A broken a.png must fail aloud, while notes.txt is merely passed over."""
    return os.path.splitext(name)[1].lower() in IMAGE_SUFFIXES or is_image(head)
