"""Steps over reference picture sets, which even an intra picture's headers may hold (H.265 7.3.7)."""

from collections.abc import Sequence
from typing import NamedTuple

from cabaccli.codec.hevc.syntax.bits import BitReader

MAX_PICTURES = 16


class References(NamedTuple):
    order_count_bits: int
    short_term_sizes: tuple[int, ...]  # NumDeltaPocs of each set
    long_term_count: int | None  # None without long_term_ref_pics_present_flag
    has_temporal_mvp: bool


def read_references(bits: BitReader, order_count_bits: int) -> References:
    """From num_short_term_ref_pic_sets in a sequence parameter set."""
    sizes: list[int] = []
    for _ in range(bits.ue(64)):
        sizes.append(_short_term_size(bits, sizes, in_slice=False))
    long_term_count = bits.ue(32) if bits.u(1) else None
    bits.skip((long_term_count or 0) * (order_count_bits + 1))
    return References(order_count_bits, tuple(sizes), long_term_count, bool(bits.u(1)))


def skip_slice_references(bits: BitReader, references: References) -> None:
    """From slice_pic_order_cnt_lsb to slice_temporal_mvp_enabled_flag."""
    bits.skip(references.order_count_bits)
    if bits.u(1):
        bits.index(len(references.short_term_sizes))
    else:
        _short_term_size(bits, references.short_term_sizes, in_slice=True)
    if references.long_term_count is not None:
        named = bits.ue(references.long_term_count) if references.long_term_count else 0
        for number in range(named + bits.ue(MAX_PICTURES)):
            if number < named:
                bits.index(references.long_term_count)
            else:
                bits.skip(references.order_count_bits + 1)
            if bits.u(1):  # delta_poc_msb_present_flag
                bits.ue()
    bits.skip(references.has_temporal_mvp)


def _short_term_size(bits: BitReader, earlier: Sequence[int], in_slice: bool) -> int:
    if earlier and bits.u(1):  # inter_ref_pic_set_prediction_flag
        distance = bits.ue(len(earlier) - 1) if in_slice else 0
        bits.skip(1)
        bits.ue()
        return sum(bits.u(1) or bits.u(1) for _ in range(earlier[-1 - distance] + 1))
    size = bits.ue(MAX_PICTURES) + bits.ue(MAX_PICTURES)
    for _ in range(size):
        bits.ue()
        bits.skip(1)
    return size
