"""docs/format/hevc.md, "Writing the item": H.265 9.3 for all but the levels."""

from copy import deepcopy

from reference import mcoder
from reference.hevc_coder import Element

# initValue for I slices, by ctxInc (9.3.2.2).
LAST_PREFIX = "110 110 124 125 140 153 125 127 140 109 111 143 127 111 79 108 123 63"
INIT_VALUES = {
    "sao_merge_flag": "153",
    "sao_type_idx": "200",
    "split_cu_flag": "139 141 157",
    "cu_transquant_bypass_flag": "154",
    "part_mode": "184",
    "prev_intra_luma_pred_flag": "184",
    "intra_chroma_pred_mode": "63",
    "split_transform_flag": "153 138 138",
    "cbf_luma": "111 141",
    "cbf_chroma": "94 138 182 154 154",
    "cu_qp_delta_abs": "154 154",
    "cu_chroma_qp_offset_flag": "154",
    "cu_chroma_qp_offset_idx": "154",
    "transform_skip_flag": "139 139",
    "last_sig_coeff_x_prefix": LAST_PREFIX,
    "last_sig_coeff_y_prefix": LAST_PREFIX,
    "coded_sub_block_flag": "91 171 134 141",
    "sig_coeff_flag": """111 111 125 110 110 94 124 108 124 107 125 141 179 153 125 107 125 141 179 153 125
        107 125 141 179 153 125 140 139 182 182 152 136 152 136 153 136 139 111 136 139 111""",
    "coeff_abs_level_greater1_flag": """140 92 137 138 140 152 138 139 153 74 149 92 139 107 122 152
        140 179 166 182 140 227 122 197""",
    "coeff_abs_level_greater2_flag": "138 153 136 167 152 152",
}
SHARED_CONTEXTS = {
    Element.SAO_MERGE_LEFT_FLAG: "sao_merge_flag",
    Element.SAO_MERGE_UP_FLAG: "sao_merge_flag",
    Element.CBF_CB: "cbf_chroma",
    Element.CBF_CR: "cbf_chroma",
}
FIXED_LENGTH = {
    Element.SAO_OFFSET_SIGN,
    Element.SAO_BAND_POSITION,
    Element.SAO_EO_CLASS,
    Element.REM_INTRA_LUMA_PRED_MODE,
    Element.CU_QP_DELTA_SIGN_FLAG,
}


def initial_contexts(slice_qp):
    contexts = {}
    for name, values in INIT_VALUES.items():
        for increment, value in enumerate(map(int, values.split())):
            slope, offset = (value >> 4) * 5 - 45, ((value & 15) << 3) - 16
            state = min(max((slope * min(max(slice_qp, 0), 51) >> 4) + offset, 1), 126)
            contexts[name, increment] = context = mcoder.Context()
            context.mps, context.state = (1, state - 64) if state > 63 else (0, 63 - state)
    return contexts


def truncated_unary(value, limit):
    return [1] * value + [0] * (value < limit)


class Substream(mcoder.Encoder):
    """`finish` writes a terminate bin of 1, and the alignment."""

    def __init__(self, contexts):
        super().__init__()
        self.contexts = deepcopy(contexts)

    def go_on(self):
        """A terminate bin of 0."""
        self.range -= 2
        self.renormalize()

    def bypass(self, bins):
        for bin in bins:
            self.bin(bin, mcoder.BYPASS)

    def fixed_length(self, value, count):
        self.bypass(value >> place & 1 for place in reversed(range(count)))

    def exp_golomb(self, value, order):
        while value >= 1 << order:
            self.bypass([1])
            value, order = value - (1 << order), order + 1
        self.fixed_length(value, order + 1)

    def element(self, element, site, value):
        name = SHARED_CONTEXTS.get(element, element.name.lower())
        if element in FIXED_LENGTH:
            self.fixed_length(value, site.limit.bit_length())
        elif element in (Element.SAO_OFFSET_ABS, Element.MPM_IDX):
            self.bypass(truncated_unary(value, site.limit))
        elif element == Element.SAO_TYPE_IDX:
            self.bin(int(value > 0), (name, 0))
            self.bypass(truncated_unary(value, 2)[1:])
        elif element == Element.PART_MODE:
            self.bin(1 - value, (name, 0))
        elif element == Element.PCM_FLAG:
            self.go_on()
        elif element == Element.INTRA_CHROMA_PRED_MODE:
            self.bin(int(value < 4), (name, 0))
            self.fixed_length(value, 2 if value < 4 else 0)
        elif element == Element.CU_QP_DELTA_ABS:
            for place, bin in enumerate(truncated_unary(min(value, 5), 5)):
                self.bin(bin, (name, min(place, 1)))
            if value >= 5:
                self.exp_golomb(value - 5, 0)
        else:
            for bin in truncated_unary(value, site.limit):
                self.bin(bin, (name, site.context))
