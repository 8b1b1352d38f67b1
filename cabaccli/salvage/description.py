"""The fields of `cabac info` for a damaged file. The sizes are of what is left of it."""

from collections import Counter
from contextlib import suppress
from typing import Any

from cabaccli import array_file
from cabaccli.decoder import describe_contents
from cabaccli.errors import CabacError
from cabaccli.exact import unpacking
from cabaccli.salvage.exact import original_size
from cabaccli.salvage.pieces import padded_body, piece_chunks
from cabaccli.salvage.remains import Remains


def describe_remains(remains: Remains) -> dict[str, Any]:
    if remains.is_streamed:
        return _describe_exact(remains)
    data = bytes(remains.data)
    if remains.holds_array:
        header = array_file.ArrayHeader.from_bytes(remains.header)
        return array_file.description_of(header, remains.streams(), data)
    return describe_contents(remains.contents(), data, codebooks=False)


def _describe_exact(remains: Remains) -> dict[str, Any]:
    chunks = piece_chunks(remains)
    kinds: Counter[str] = Counter()
    for chunk in chunks:
        with suppress(CabacError):
            kinds.update(unpacking.kinds_in(chunk.kind, padded_body(chunk)))
    size, payload = original_size(remains), sum(len(chunk.body) for chunk in chunks)
    return unpacking.description_of(
        size, len(remains.data), remains.metadata, remains.metadata_bytes, payload, len(chunks), kinds
    )
