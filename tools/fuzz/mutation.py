"""Mutations that keep a file's framing and CRCs right, so that they reach what lies inside."""

from contextlib import suppress
from dataclasses import replace
from random import Random

import atheris

from cabaccli import format
from cabaccli.base.streams import Streams
from cabaccli.codec.jpeg import general
from cabaccli.errors import CabacError
from cabaccli.options import MAX_Q, MIN_Q, Q_UNITS

MAX_GROWTH = 64
MAX_SKELETON_BYTES = 1 << 14


def mutate_bytes(data: bytes, random: Random) -> bytes:
    if random.random() < 0.1:
        # An arithmetic decoder turns a long run of one byte into its most extreme values.
        run = bytes([random.choice((0, 0xFF, random.randrange(256)))]) * (1 << random.randrange(12))
        return data[: random.randint(0, len(data))] + run
    return atheris.Mutate(data or b"\0", len(data) + MAX_GROWTH)


def mutate_chunks(data: bytes, random: Random) -> bytes:
    try:
        chunks = [(kind, [bytes(body)]) for kind, body in format.split_chunks(data)]
    except Exception:
        chunks = []
    if not chunks or random.random() < 0.1:
        return mutate_bytes(data, random)
    index = random.randrange(len(chunks))
    kind, (body,) = chunks[index]
    if random.random() < 0.1:
        _rearrange(chunks, random)
    elif random.random() < 0.1:
        chunks.insert(index, (random.choice((b"M", b"A", random.randbytes(1))), [body]))
    else:
        chunks[index] = kind, [mutate_bytes(body, random)]
    return format.join_chunks(chunks)


def mutate_contents(data: bytes, random: Random) -> bytes:
    try:
        contents = format.read(data)
    except CabacError:
        return mutate_chunks(data, random)
    if isinstance(contents.header, format.JpegHeader) and random.random() < 0.5:
        _unpack_skeleton(contents.streams)
        contents.streams.segments[:1] = [_overwrite(each, random) for each in contents.streams.segments[:1]]
    elif random.random() < 0.25:
        _mutate_header(contents, random)
    else:
        mutate_streams(random.choice([contents.streams, contents.alpha or contents.streams]), random)
    return format.write(contents)


def _overwrite(data: bytes, random: Random) -> bytes:
    """Mostly keeps the length, on which a skeleton's offsets depend."""
    mutated = mutate_bytes(data, random)
    return mutated if random.random() < 0.1 else mutated[: len(data)] + data[len(mutated) :]


def _unpack_skeleton(streams: Streams) -> None:
    """Stores it as it is, since few mutations survive Deflate."""
    if streams.parameters and streams.segments:
        with suppress(CabacError):
            method = streams.parameters[0]
            streams.segments[0] = general.decompress(method, streams.segments[0], MAX_SKELETON_BYTES)
            streams.parameters = bytes([general.STORED]) + streams.parameters[1:]


def _near(value: int, low: int, high: int, random: Random) -> int:
    anywhere = random.getrandbits(random.randint(1, high.bit_length()))
    return min(max(random.choice((value + random.randint(-9, 9), anywhere, low, high)), low), high)


def _mutate_header(contents: format.Contents, random: Random) -> None:
    header = contents.header
    if isinstance(header, format.JpegHeader):
        contents.header = replace(header, size=_near(header.size, 0, 1 << 24, random))
        return
    changes = {
        "width": _near(header.width, 1, 1 << 10, random),
        "height": _near(header.height, 1, 1 << 10, random),
        "max_value": _near(header.max_value, 1, 0xFFFF, random),
        "colour": random.choice(format.COLOURS),
    }
    if header.q_units:
        changes["q_units"] = _near(header.q_units, round(MIN_Q * Q_UNITS), round(MAX_Q * Q_UNITS), random)
    else:
        changes["has_alpha"] = not header.has_alpha
    contents.header = replace(header, **dict(random.sample(list(changes.items()), random.randint(1, 2))))


def mutate_streams(streams: Streams, random: Random) -> None:
    pieces = random.choice([streams.segments, streams.segments, streams.codebooks or streams.segments])
    if not pieces or random.random() < 0.2:
        streams.parameters = _overwrite(streams.parameters, random)
    elif random.random() < 0.1:
        _rearrange(pieces, random)
    else:
        index = random.randrange(len(pieces))
        pieces[index] = mutate_bytes(pieces[index], random)


def _rearrange(items: list, random: Random) -> None:
    """Drops, moves or repeats one item."""
    item = items.pop(random.randrange(len(items)))
    for _ in range(random.randrange(3)):
        items.insert(random.randint(0, len(items)), item)
