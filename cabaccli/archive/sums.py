"""Lists of checksums, as sha256sum writes them."""

import codecs
import os
import re

from cabaccli.errors import CabacError

_PLAIN = re.compile(rb"(?P<escaped>\\?)(?P<digest>[0-9a-fA-F]{64})(?: [ *]|[ \t])(?P<name>.+)", re.DOTALL)
_TAGGED = re.compile(
    rb"(?P<escaped>\\?)SHA2?-?256 ?\((?P<name>.+)\) ?= (?P<digest>[0-9a-fA-F]{64})", re.DOTALL
)
_ESCAPES = {b"\\": b"\\\\", b"\n": b"\\n", b"\r": b"\\r"}
_UNESCAPES = {escape: byte for byte, escape in _ESCAPES.items()}


def line_for(digest: str, name: str) -> bytes:
    plain = os.fsencode(name)
    escaped = re.sub(rb"[\\\n\r]", lambda match: _ESCAPES[match[0]], plain)
    return b"\\" * (escaped != plain) + digest.encode() + b"  " + escaped + b"\n"


def parse(text: bytes, source: str) -> list[tuple[str, bytes]]:
    """Each name with its SHA-256. Also takes BSD's form, and text as Windows saves it."""
    if text.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = text.decode("utf-16", "replace").encode()
    sums = []
    for number, line in enumerate(text.removeprefix(codecs.BOM_UTF8).split(b"\n"), 1):
        line = line.removesuffix(b"\r").lstrip(b" \t")
        if not line or line.startswith(b"#"):
            continue
        if not (match := _PLAIN.fullmatch(line) or _TAGGED.fullmatch(line)) or b"\0" in line:
            raise CabacError(
                f"line {number} of {source} is not a SHA-256 and a name", "give a list that sha256sum wrote"
            )
        name = match["name"]
        if match["escaped"]:
            name = re.sub(rb"\\[\\nr]", lambda escape: _UNESCAPES[escape[0]], name)
        sums.append((os.path.normpath(os.fsdecode(name)), bytes.fromhex(match["digest"].decode())))
    if not sums:
        raise CabacError(f"{source} lists no file", "give a list that sha256sum wrote")
    return sums
