"""What an intra picture needs of its parameter sets (H.265 7.3.2.2 and 7.3.2.3).

A sequence's extensions are not read. A picture that uses their tools does not parse, and falls back.
"""

from functools import lru_cache

import numpy as np

from cabaccli.codec.hevc.syntax.bits import BitReader, expect, unescaped
from cabaccli.codec.hevc.syntax.references import read_references
from cabaccli.codec.hevc.syntax.scaling_lists import default_factors, read_factors

UNIT_HEADER_BITS = 16
PROFILE_BITS, LEVEL_BITS = 88, 8
MAX_BIT_DEPTH = 12
# Of level 6.2 (A.4.1 and Table A.8).
MAX_SIDE, MAX_TILE_COLUMNS, MAX_TILE_ROWS = 16888, 20, 22
MAX_CHROMA_QP_OFFSET, MAX_CHROMA_QP_OFFSETS = 12, 6


class SequenceParameters:
    def __init__(self, bits: BitReader) -> None:
        bits.skip(4)
        sub_layers = bits.u(4) >> 1
        _skip_profiles(bits, sub_layers)
        self.id, self.chroma_format = bits.ue(15), bits.ue(3)
        expect(self.chroma_format < 3 or not bits.u(1), "its colour planes are separate")
        self.width, self.height = bits.ue(MAX_SIDE), bits.ue(MAX_SIDE)
        for _ in range(4 * bits.u(1)):  # the conformance window
            bits.ue()
        self.luma_depth, self.chroma_depth = (8 + bits.ue(MAX_BIT_DEPTH - 8) for _ in range(2))
        order_count_bits = 4 + bits.ue(12)
        for _ in range(3 * (1 + sub_layers * bits.u(1))):  # the sub-layers' ordering
            bits.ue()
        self._read_sizes(bits)
        self.scaling: np.ndarray | None = None
        if bits.u(1):
            self.scaling = read_factors(bits) if bits.u(1) else default_factors()
        bits.skip(1)  # amp_enabled_flag
        self.has_sao = bits.u(1)
        self.log2_min_pcm_size = self.log2_max_pcm_size = 0
        if bits.u(1):
            bits.skip(8)
            self.log2_min_pcm_size = 3 + bits.ue(2)
            self.log2_max_pcm_size = self.log2_min_pcm_size + bits.ue(2)
            bits.skip(1)
        self.references = read_references(bits, order_count_bits)
        self.strong_intra_smoothing = bits.u(1)

    def _read_sizes(self, bits: BitReader) -> None:
        self.log2_min_cb_size = 3 + bits.ue(3)
        self.log2_ctb_size = self.log2_min_cb_size + bits.ue(6 - self.log2_min_cb_size)
        self.log2_min_tb_size = 2 + bits.ue(self.log2_min_cb_size - 3)
        self.log2_max_tb_size = self.log2_min_tb_size + bits.ue(
            min(self.log2_ctb_size, 5) - self.log2_min_tb_size
        )
        bits.ue()
        self.max_transform_depth = bits.ue(4)
        expect(self.log2_ctb_size >= 4, "its coding tree blocks are too small")
        for side in (self.width, self.height):
            expect(side and not side % (1 << self.log2_min_cb_size), "it is not made of whole coding blocks")
        self.columns, self.rows = (-(-side >> self.log2_ctb_size) for side in (self.width, self.height))


def _skip_profiles(bits: BitReader, sub_layers: int) -> None:
    bits.skip(PROFILE_BITS + LEVEL_BITS)
    lengths = [PROFILE_BITS * bits.u(1) + LEVEL_BITS * bits.u(1) for _ in range(sub_layers)]
    bits.skip(sum(lengths) + 2 * (-sub_layers % 8))


class PictureParameters:
    def __init__(self, bits: BitReader) -> None:
        self.id, self.sequence_id = bits.ue(63), bits.ue(15)
        self.has_dependent_segments = bits.u(1)
        self.has_output_flag, self.extra_header_bits = bits.u(1), bits.u(3)
        self.sign_data_hiding = bits.u(1)
        bits.skip(1)  # cabac_init_present_flag
        for _ in range(2):  # the reference lists' lengths
            bits.ue()
        self.initial_qp = 26 + bits.se()
        bits.skip(1)  # constrained_intra_pred_flag
        self.log2_max_transform_skip_size = 2 * bits.u(1)
        self.has_qp_deltas = bits.u(1)
        self.qp_delta_depth = bits.ue(3) if self.has_qp_deltas else 0
        self.chroma_qp_offsets = read_chroma_qp_offsets(bits)
        self.has_slice_qp_offsets = bits.u(1)
        bits.skip(2)  # weighted prediction
        self.has_transquant_bypass, self.has_tiles, self.has_wavefronts = bits.u(1), bits.u(1), bits.u(1)
        self._read_tiles(bits)
        self.filters_across_slices = bits.u(1)
        has_deblocking_control = bits.u(1)
        self.may_override_deblocking = has_deblocking_control and bits.u(1)
        self.deblocks = not has_deblocking_control or read_deblocking(bits)
        self.scaling = read_factors(bits) if bits.u(1) else None
        bits.skip(1)  # lists_modification_present_flag
        bits.ue()
        self.has_header_extension = bits.u(1)
        self.chroma_qp_offset_depth = 0
        self.chroma_qp_offset_list: list[tuple[int, int]] = []
        if bits.u(1) and bits.u(8) >> 7:
            self._read_range_extension(bits)

    def _read_tiles(self, bits: BitReader) -> None:
        self.tile_counts = (1, 1)  # across, then down
        self.tile_sizes: list[list[int]] | None = None  # of all but the last; None where they are uniform
        if self.has_tiles:
            self.tile_counts = 1 + bits.ue(MAX_TILE_COLUMNS - 1), 1 + bits.ue(MAX_TILE_ROWS - 1)
            if not bits.u(1):
                self.tile_sizes = [[1 + bits.ue() for _ in range(count - 1)] for count in self.tile_counts]
            bits.skip(1)

    def _read_range_extension(self, bits: BitReader) -> None:
        if self.log2_max_transform_skip_size:
            self.log2_max_transform_skip_size += bits.ue(3)
        expect(not bits.u(1), "it predicts across components")
        if bits.u(1):
            self.chroma_qp_offset_depth = bits.ue(3)
            count = 1 + bits.ue(MAX_CHROMA_QP_OFFSETS - 1)
            self.chroma_qp_offset_list = [read_chroma_qp_offsets(bits) for _ in range(count)]


def read_chroma_qp_offsets(bits: BitReader) -> tuple[int, int]:
    return bits.se(MAX_CHROMA_QP_OFFSET), bits.se(MAX_CHROMA_QP_OFFSET)


def read_deblocking(bits: BitReader) -> bool:
    """Whether the filter is on."""
    if bits.u(1):
        return False
    for _ in range(2):  # its offsets
        bits.se()
    return True


# A grid's items all have the same sets.
@lru_cache(8)
def sequence_parameters(unit: bytes) -> SequenceParameters:
    return SequenceParameters(BitReader(unescaped(unit), UNIT_HEADER_BITS))


@lru_cache(8)
def picture_parameters(unit: bytes) -> PictureParameters:
    return PictureParameters(BitReader(unescaped(unit), UNIT_HEADER_BITS))
