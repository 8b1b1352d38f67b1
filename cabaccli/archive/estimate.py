"""--dry-run's guess at the size and the time, from coding a few files of each kind in memory."""

import time
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from io import BytesIO
from itertools import accumulate
from statistics import fmean
from typing import NamedTuple

from cabaccli.archive.kinds import kind_of
from cabaccli.archive.survey import Item
from cabaccli.errors import CabacError
from cabaccli.exact.general import SMALL_FILE_BYTES, Compressor
from cabaccli.files.packing import pack_file
from cabaccli.options import Options

SAMPLED_FILES = 3
# A kind gets no more samples once it has taken this long.
SAMPLING_SECONDS = 1.0
# Of a larger file, only so much is coded, from its start.
WHOLE_BYTES, PART_BYTES = 16 << 20, 4 << 20
# What `archive` stores beside each file's bytes, and its time to open, hash and sync one.
LABEL_BYTES, FILE_SECONDS = 130, 0.001


class Estimate(NamedTuple):
    kind: str
    files: int
    input_bytes: int
    output_bytes: int
    core_seconds: float


def estimates(items: Sequence[Item], effort: int) -> Iterator[Estimate]:
    """A kind's large files are sampled apart, since they are coded more quickly."""
    strata = defaultdict(list)
    for item in items:
        strata[kind_of(item.path), item.size > SMALL_FILE_BYTES].append(item)
    for (kind, is_large), members in strata.items():
        size = sum(item.size for item in members)
        share, pace = _sampled(sorted(members, key=lambda item: item.size), effort, is_large)
        files = len(members)
        yield Estimate(
            kind, files, size, round(share * size) + LABEL_BYTES * files, pace * size + FILE_SECONDS * files
        )


def _sampled(members: list[Item], effort: int, is_large: bool) -> tuple[float, float]:
    """The share that is left, and the seconds a byte. The middle byte's file goes first."""
    ends = list(accumulate(item.size for item in members))
    places = [ends[-1] * (2 * index + 1) // (2 * SAMPLED_FILES) for index in range(SAMPLED_FILES)]
    places.sort(key=lambda place: abs(2 * place - ends[-1]))
    samples, started = [], time.perf_counter()
    for index in dict.fromkeys(bisect_left(ends, place) for place in places):
        with suppress(CabacError, OSError):
            if members[index].size:
                samples.append(_coded(members[index], effort, is_large))
        if time.perf_counter() - started > SAMPLING_SECONDS:
            break
    return (
        (fmean(share for share, _ in samples), fmean(pace for _, pace in samples)) if samples else (1.0, 0.0)
    )


def _coded(item: Item, effort: int, is_large: bool) -> tuple[float, float]:
    with open(item.path, "rb") as file:
        data = file.read(WHOLE_BYTES if item.size <= WHOLE_BYTES else PART_BYTES)
    options, started = Options(effort=effort, threads=1), time.process_time()
    if is_large and Compressor.for_file(data, item.size, effort).is_video:
        size = len(Compressor.for_file(data, item.size, effort).compress(data) or data)
    else:
        size = pack_file(BytesIO(data), len, options, {}).output_bytes
    return size / max(len(data), 1), (time.process_time() - started) / max(len(data), 1)
