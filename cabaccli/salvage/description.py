"""The fields of `cabac info` for a damaged file. The sizes are of what is left of it."""

from collections import Counter
from contextlib import suppress
from typing import Any

from cabaccli.container import streaming
from cabaccli.errors import CabacError
from cabaccli.exact import unpacking
from cabaccli.files import array_file
from cabaccli.files.picture_file import describe_contents
from cabaccli.salvage.layout import padded_body, piece_chunks, stated_size
from cabaccli.salvage.remains import Remains, header_is_lost


def describe_remains(remains: Remains) -> dict[str, Any]:
    if remains.is_streamed:
        return _describe_exact(remains)
    data = remains.file.read(0, remains.file.size)
    if remains.holds_array:
        header = array_file.ArrayHeader.from_bytes(remains.header)
        return array_file.description_of(header, remains.streams(), data)
    return describe_contents(remains.contents(), data, codebooks=False)


def _describe_exact(remains: Remains) -> dict[str, Any]:
    if (size := stated_size(remains)) is None:
        raise header_is_lost()
    chunks = piece_chunks(remains)
    kinds: Counter[str] = Counter()
    for chunk in chunks:
        if chunk.kind == streaming.STORED:
            kinds[unpacking.STORED_KIND] += chunk.size
            continue
        with suppress(CabacError):
            kinds.update(unpacking.kinds_in(chunk.kind, padded_body(remains, chunk)))
    payload = sum(chunk.size for chunk in chunks)
    return unpacking.description_of(
        size, remains.file.size, remains.metadata, remains.metadata_bytes, payload, len(chunks), kinds
    )
