"""docs/format/hevc.md, "The walk": what it tells a coder. A coder has two methods.

element(picture, element, site) returns the element's value.
block(picture, block) is called for every transform block. It returns the size² levels in row order if the
block has any.
"""

from dataclasses import dataclass
from enum import IntEnum

Element = IntEnum(
    "Element",
    """SAO_MERGE_LEFT_FLAG SAO_MERGE_UP_FLAG SAO_TYPE_IDX SAO_OFFSET_ABS SAO_OFFSET_SIGN SAO_BAND_POSITION
    SAO_EO_CLASS SPLIT_CU_FLAG CU_TRANSQUANT_BYPASS_FLAG PART_MODE PCM_FLAG PREV_INTRA_LUMA_PRED_FLAG MPM_IDX
    REM_INTRA_LUMA_PRED_MODE INTRA_CHROMA_PRED_MODE SPLIT_TRANSFORM_FLAG CBF_CB CBF_CR CBF_LUMA
    CU_QP_DELTA_ABS CU_QP_DELTA_SIGN_FLAG CU_CHROMA_QP_OFFSET_FLAG CU_CHROMA_QP_OFFSET_IDX
    TRANSFORM_SKIP_FLAG""",
    start=0,
)


@dataclass
class Cell:
    cu_log2_size: int = 0
    tu_log2_size: int = 0
    intra_mode: int = 0
    qp: int = 0


@dataclass
class Picture:
    width: int
    height: int
    components: int
    chroma_shift_x: int
    chroma_shift_y: int
    bit_depths: list
    log2_ctb_size: int
    strong_intra_smoothing: bool
    cells: list  # cells[y >> 2][x >> 2]


@dataclass
class Site:
    x: int
    y: int
    log2_size: int
    component: int = 0
    depth: int = 0
    index: int = 0
    context: int = 0
    limit: int = 1
    qp: int = 0
    candidates: tuple = (0, 0, 0)


@dataclass
class TransformBlock:
    component: int
    x: int
    y: int
    log2_size: int
    cu_log2_size: int
    intra_mode: int
    scan_idx: int
    qp: int
    has_levels: bool
    transform_skip: bool
    transquant_bypass: bool
    may_hide_signs: bool
    scaling: list | None
    left: int
    above: int
    corner: bool
