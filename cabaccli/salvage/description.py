"""The fields of `cabac info` for a damaged file. The sizes are of what is left of it."""

from collections import Counter
from contextlib import suppress
from typing import Any

from cabaccli.container import streaming
from cabaccli.errors import CabacError
from cabaccli.exact import unpacking
from cabaccli.files.description import Description
from cabaccli.files.streamed_file import streamed_description
from cabaccli.salvage.layout import padded_body, piece_chunks
from cabaccli.salvage.remains import Remains


def describe_remains(remains: Remains) -> dict[str, Any]:
    file = remains.opened()
    description = _of_pieces(remains, file.original_bytes) if remains.is_streamed else file.description()
    return description.fields(file.head, remains.file.size)


def _of_pieces(remains: Remains, size: int | None) -> Description:
    chunks = piece_chunks(remains)
    kinds: Counter[str] = Counter()
    for chunk in chunks:
        if chunk.kind == streaming.STORED:
            kinds[unpacking.STORED_KIND] += chunk.size
            continue
        with suppress(CabacError):
            kinds.update(unpacking.kinds_in(chunk.kind, padded_body(remains, chunk)))
    return streamed_description(size, kinds, [chunk.size for chunk in chunks])
