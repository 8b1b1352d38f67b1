"""The targets for tiles of any type."""

from random import Random

import numpy as np
from framing import holds_array

import cabaccli
from cabaccli import format
from cabaccli.container.headers import ARRAY_TYPES as TYPES
from fuzz.mutation import mutate_bytes, mutate_chunks, mutate_streams

MAX_BYTES = 1 << 17


def decode_file(data: bytes) -> None:
    cabaccli.decode_array(data, threads=1, max_bytes=MAX_BYTES)


def seeds(files: list[bytes]) -> list[bytes]:
    return [file for file in files if holds_array(file)]


def mutate_file(data: bytes, random: Random) -> bytes:
    try:
        (_, header), (_, body) = format.split_chunks(data)
        streams = format.unpack_streams(body)
    except (cabaccli.CabacError, ValueError):
        return mutate_chunks(data, random)
    if random.random() < 0.15:
        header = memoryview(mutate_bytes(bytes(header), random))
    else:
        mutate_streams(streams, random)
    return format.join_chunks(
        [(format.HEADER, [bytes(header)]), (format.STREAMS, format.pack_streams(streams))], 2
    )


def code_array(data: bytes) -> None:
    """The input is a type, an effort and a width, then samples, each of which must come back."""
    code, effort, width = data[:3].ljust(3, b"\0")
    samples = np.frombuffer(data[3:] + bytes(-len(data[3:]) % 16), TYPES[code % len(TYPES)])
    array = samples[: len(samples) // (width + 1) * (width + 1)].reshape(-1, width + 1)
    try:
        restored = cabaccli.decode_array(
            cabaccli.encode_array(array, effort=1 + effort % 9, verify=False, threads=1)
        )
    except cabaccli.CabacError as error:
        raise AssertionError("every array must come back") from error
    assert restored.tobytes() == array.tobytes(), "an array does not come back"


def array_seeds(files: list[bytes]) -> list[bytes]:
    arrays = [cabaccli.decode_array(file) for file in seeds(files)]
    return [
        bytes([TYPES.index(each.dtype.str[1:]), 4, each.shape[-1] - 1]) + each.tobytes()
        for each in arrays
        if each.ndim == 2 and each.shape[-1] <= 256
    ]
