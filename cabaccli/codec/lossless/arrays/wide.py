"""Tiles of floats and of integers beyond 16 bits. Each becomes a tile of 16-bit proxies and side data."""

from collections.abc import Callable

import numpy as np

from cabaccli.base.fields import Reader, varints
from cabaccli.codec.lossless.arrays import side
from cabaccli.codec.lossless.arrays.numbers import Numbers, bits_of
from cabaccli.codec.lossless.arrays.splits import (
    LAST_PROXY,
    Differences,
    FixedPoint,
    Ordered,
    Split,
    read_split,
    split_to_bytes,
)
from cabaccli.errors import damaged

SPLIT, RANKS, SHUFFLED = range(3)

# Splits are fitted on a crop of about this many slices, rows and columns, and compared on it.
CROP = (3, 48, 64)
SCATTERED = 4096
# A table of a tile's values may pay if each is used this often. A value this common may be a fill.
RANKED_USES = 3
FILL_SHARE = 0.01
# Another method is tried unless the first is below this share of its estimate.
CLEAR_LEAD = 0.75

EncodeProxies = Callable[[np.ndarray], bytes]
DecodeProxies = Callable[[Reader, np.ndarray], None]


def encode(tile: np.ndarray, encode_proxies: EncodeProxies, try_proxies: EncodeProxies) -> bytes:
    """`try_proxies` is a quicker `encode_proxies`."""
    kind = Numbers.of(tile)
    numbers = kind.load(tile)
    ordered = np.sort(kind.ordered(numbers), axis=None)
    values = ordered[np.append(True, ordered[1:] != ordered[:-1])]
    results = []
    if len(values) <= LAST_PROXY + 1 and (
        len(values) * RANKED_USES <= tile.size or values[-1] - values[0] <= LAST_PROXY
    ):
        results.append(_ranks(numbers, kind, values, encode_proxies))
    if not results or len(values) * RANKED_USES**4 > tile.size:
        scattered = ordered[np.linspace(0, len(ordered) - 1, min(len(ordered), SCATTERED)).astype(int)]
        results.append(_best_split(numbers, kind, kind.unordered(scattered), encode_proxies, try_proxies))
    head = bits_of(tile).reshape(-1)[: side.PROBE_BYTES]
    if min(map(len, results)) > CLEAR_LEAD * side.shuffled_estimate(head) * tile.size / head.size:
        results.append(varints([SHUFFLED, 0]) + side.shuffled(bits_of(tile)))
    return min(results, key=len)


def _ranks(numbers: np.ndarray, kind: Numbers, values: np.ndarray, encode_proxies: EncodeProxies) -> bytes:
    ordered = kind.ordered(numbers)
    if values[-1] - values[0] <= LAST_PROXY:
        table = np.zeros(int(values[-1] - values[0]) + 1, np.uint16)
        table[values - values[0]] = np.arange(len(values))
        proxies = table[(ordered - values[0]).view(np.int64)]
    else:
        proxies = np.searchsorted(values, ordered).astype(np.uint16)
    gaps = np.diff(values).astype(bits_of(np.empty(0, kind.dtype)).dtype)
    head = varints([RANKS, kind.zeros, len(gaps), int(values[0])])
    return head + side.shuffled(gaps) + encode_proxies(proxies)


def _best_split(
    numbers: np.ndarray,
    kind: Numbers,
    scattered: np.ndarray,
    encode_proxies: EncodeProxies,
    try_proxies: EncodeProxies,
) -> bytes:
    starts = [max(side - wanted, 0) // 2 for side, wanted in zip(numbers.shape, CROP, strict=False)]
    crop = numbers[tuple(slice(start, start + wanted) for start, wanted in zip(starts, CROP, strict=True))]
    if len(np.unique(crop)) < crop.size // 2:  # the middle may be fill, which says nothing
        crop = numbers[: CROP[0]]
    crop = np.ascontiguousarray(crop)
    values, counts = np.unique(scattered, return_counts=True)
    fills = values[counts > max(FILL_SHARE * len(scattered), 2)]
    kinds = (Ordered, FixedPoint, Differences) if kind.dtype.kind == "f" else (Ordered, Differences)
    splits = [each.fitted(crop, scattered, kind) for each in kinds]
    best = min(splits, key=lambda split: _trial(split, crop, kind, fills, try_proxies))
    return _with_split(best, numbers, kind, fills, encode_proxies)


def _trial(
    split: Split, crop: np.ndarray, kind: Numbers, fills: np.ndarray, try_proxies: EncodeProxies
) -> float:
    size = len(_with_split(split, crop, kind, fills, try_proxies))
    if not isinstance(split, Differences):
        return size
    # The first rows and columns of differences are large, and a crop has more than its share of them.
    proxies = split.split(crop, kind)[0]
    inner = proxies[min(split.across_slices, len(proxies) - 1) :, split.down :, split.across :]
    return size - proxies.size * (proxies.mean() - inner.mean()) / 16 if inner.size else size


def _with_split(
    split: Split, numbers: np.ndarray, kind: Numbers, fills: np.ndarray, encode_proxies: EncodeProxies
) -> bytes:
    proxies, rest = split.split(numbers, kind)
    # A fill value's proxy escapes, or each of its samples would pay for the raw bits.
    extra = sorted(set(split.split(fills, kind)[0].tolist()) - set(split.escapes)) if split.escapes else []
    escaping = _is_escape(proxies, [*split.escapes, *extra])
    widths = split.widths(proxies, kind)
    widths[escaping] = 0
    coded = encode_proxies(proxies)
    whole = numbers[escaping].astype(f"u{kind.dtype.itemsize}")
    head = varints([SPLIT, kind.zeros]) + split_to_bytes(split) + varints([len(extra), *extra, len(coded)])
    return head + coded + side.packed(rest, widths) + side.shuffled(whole)


def _is_escape(proxies: np.ndarray, escapes: list[int]) -> np.ndarray:
    table = np.zeros(LAST_PROXY + 1, bool)
    table[escapes] = True
    return table[proxies]


def decode(reader: Reader, tile: np.ndarray, decode_proxies: DecodeProxies) -> None:
    method, zeros = reader.varints(2)
    if method > SHUFFLED or zeros > Numbers.most_zeros(tile.dtype):
        raise damaged("a tile makes no sense")
    kind, proxies = Numbers(tile.dtype, zeros), np.empty(tile.shape, np.uint16)
    if method == SHUFFLED:
        numbers = side.read_shuffled(reader, tile.size, tile.itemsize).reshape(tile.shape)
    elif method == RANKS:
        count, first = reader.varints(2)
        if count > LAST_PROXY or first >> 64:
            raise damaged("a tile's table makes no sense")
        gaps = side.read_shuffled(reader, count, tile.itemsize)
        values = np.append(np.uint64(first), gaps).cumsum(dtype=np.uint64)
        decode_proxies(reader, proxies)
        numbers = kind.unordered(values).take(proxies, mode="clip")
    else:
        split, extra = read_split(reader, kind), reader.varints(reader.varint())
        if max(extra, default=0) > LAST_PROXY:
            raise damaged("a tile's escapes make no sense")
        decode_proxies(Reader(reader.blob()), proxies)
        escaping, widths = _is_escape(proxies, [*split.escapes, *extra]), split.widths(proxies, kind)
        widths[escaping] = 0
        numbers = split.join(proxies, side.read_packed(reader, widths), kind)
        numbers[escaping] = side.read_shuffled(reader, int(np.count_nonzero(escaping)), tile.itemsize)
    reader.end()
    kind.store(numbers, tile)
