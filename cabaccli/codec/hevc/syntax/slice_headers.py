"""The headers of an intra picture's slice segments (H.265 7.3.6.1)."""

from typing import NamedTuple

from cabaccli.codec.hevc.syntax.bits import BitReader, expect
from cabaccli.codec.hevc.syntax.parameter_sets import (
    UNIT_HEADER_BITS,
    PictureParameters,
    SequenceParameters,
    picture_parameters,
    read_chroma_qp_offsets,
    read_deblocking,
    sequence_parameters,
)
from cabaccli.codec.hevc.syntax.references import skip_slice_references

# nal_unit_type (Table 7-1).
FIRST_RANDOM_ACCESS, IDR, SPS, PPS = 16, (19, 20), 33, 34
SLICE_TYPES = {*range(10), *range(FIRST_RANDOM_ACCESS, 22)}
I_SLICE = 2
MAX_QP = 51


class Slice(NamedTuple):
    slice_qp: int
    sao_luma: int
    sao_chroma: int
    cb_qp_offset: int  # the picture's and the slice's together
    cr_qp_offset: int
    has_chroma_qp_offsets: int


class Segment(NamedTuple):
    address: int
    is_dependent: bool
    slice: Slice


def unit_type(unit: bytes) -> int | None:
    """None for a unit of another layer."""
    header = int.from_bytes(unit[:2])
    return header >> 9 & 63 if len(unit) >= 2 and not header >> 3 & 63 else None


class Headers:
    """Takes a picture's NAL units in order."""

    sequence: SequenceParameters
    picture: PictureParameters

    def __init__(self) -> None:
        self._sequences: dict[int, SequenceParameters] = {}
        self._pictures: dict[int, PictureParameters] = {}
        self.segments: list[Segment] = []

    def add_other(self, unit: bytes) -> None:
        if unit_type(unit) == SPS:
            self._sequences[sequence_parameters(unit).id] = sequence_parameters(unit)
        elif unit_type(unit) == PPS:
            self._pictures[picture_parameters(unit).id] = picture_parameters(unit)

    def add_segment(self, payload: bytes) -> int:
        """Takes the start of its unescaped unit. Returns the header's length."""
        bits, kind = BitReader(payload, UNIT_HEADER_BITS), unit_type(payload) or 0
        is_first = bits.u(1)
        expect(is_first == (not self.segments), "it is not one whole picture")
        bits.skip(kind >= FIRST_RANDOM_ACCESS)
        picture_id = bits.ue()
        if is_first:
            self._activate(picture_id)
        expect(picture_id == self.picture.id, "its slices have different parameters")
        is_dependent = bool(not is_first and self.picture.has_dependent_segments and bits.u(1))
        address = 0 if is_first else bits.index(self.sequence.columns * self.sequence.rows)
        own_slice = self.segments[-1].slice if is_dependent else self._read_slice(bits, kind)
        self.segments.append(Segment(address, is_dependent, own_slice))
        if (self.picture.has_tiles or self.picture.has_wavefronts) and (entry_points := bits.ue()):
            bits.skip(entry_points * (1 + bits.ue(31)))
        if self.picture.has_header_extension:
            bits.skip(8 * bits.ue(256))
        bits.skip(8 - bits.position % 8)
        return bits.position // 8

    def _activate(self, picture_id: int) -> None:
        expect(picture_id in self._pictures, "its picture parameter set is missing")
        self.picture = self._pictures[picture_id]
        expect(self.picture.sequence_id in self._sequences, "its sequence parameter set is missing")
        self.sequence = self._sequences[self.picture.sequence_id]

    def _read_slice(self, bits: BitReader, kind: int) -> Slice:
        sequence, picture = self.sequence, self.picture
        bits.skip(picture.extra_header_bits)
        expect(bits.ue() == I_SLICE, "it is not an intra picture")
        bits.skip(picture.has_output_flag)
        if kind not in IDR:
            skip_slice_references(bits, sequence.references)
        sao_luma = sequence.has_sao and bits.u(1)
        sao_chroma = sequence.has_sao and sequence.chroma_format and bits.u(1)
        qp = picture.initial_qp + bits.se()
        expect(-6 * (sequence.luma_depth - 8) <= qp <= MAX_QP, "its QP is out of range")
        cb, cr = read_chroma_qp_offsets(bits) if picture.has_slice_qp_offsets else (0, 0)
        has_offsets = bits.u(1) if picture.chroma_qp_offset_list else 0
        deblocks = (
            read_deblocking(bits) if picture.may_override_deblocking and bits.u(1) else picture.deblocks
        )
        bits.skip(picture.filters_across_slices and (sao_luma or sao_chroma or deblocks))
        picture_cb, picture_cr = picture.chroma_qp_offsets
        return Slice(qp, sao_luma, sao_chroma, picture_cb + cb, picture_cr + cr, has_offsets)
