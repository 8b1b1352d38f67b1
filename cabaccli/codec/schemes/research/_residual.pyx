"""HEVC's and VVC's residual coding of 8×8 blocks, on the M-coder.

`levels` has a block in each row. `scan` gives each scan position's x, its y, and its index in such a row.
"""

from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memset

from cabaccli.codec.schemes.research cimport _block_syntax as s
from cabaccli.codec.schemes.research cimport _hevc as hevc
from cabaccli.codec.engines.mcoder cimport _mcoder as m
from cabaccli.codec.schemes.research cimport _vvc as vvc

cdef enum:
    LEVEL_LIMIT = 1 << s.LOG2_TRANSFORM_RANGE
    MAX_BLOCK_BINS = 48 * s.AREA  # a level in range takes under 44

SIDE, SUB_BLOCK_SIDE = s.SIDE, s.SUB_BLOCK_SIDE
MIN_LEVEL, MAX_LEVEL = -LEVEL_LIMIT, LEVEL_LIMIT - 1
BLOCK_BINS = MAX_BLOCK_BINS
# The fields of `Contexts`, and how many each has.
ELEMENTS = {
    "coded_block_flag": 1,
    **dict.fromkeys(("last_sig_coeff_x_prefix", "last_sig_coeff_y_prefix"), s.CONTEXTS_PER_ELEMENT),
    "coded_sub_block_flag": 2,
    **dict.fromkeys(("sig_coeff_flag", "greater1_flag", "greater2_flag", "par_level_flag", "greater3_flag"),
                    s.CONTEXTS_PER_ELEMENT),
}


cdef int start(s.Syntax* syntax, const uint8_t[:, ::1] scan, Py_ssize_t area, uint8_t* order) except -1:
    cdef int position
    if area != s.AREA or scan.shape[0] != s.AREA or scan.shape[1] != 3:
        raise ValueError("the levels and the scan must be those of 8×8 blocks")
    memset(syntax, 0, sizeof(s.Syntax))
    for position in range(s.AREA):
        if scan[position, 0] >= s.SIDE or scan[position, 1] >= s.SIDE or scan[position, 2] >= s.AREA:
            raise ValueError("the scan leaves the block")
        syntax.x[position], syntax.y[position] = scan[position, 0], scan[position, 1]
        syntax.scan_position[scan[position, 1]][scan[position, 0]] = position
        order[position] = scan[position, 2]
    return 0


cdef void code_block(s.Syntax* syntax, s.Block* block, bint is_vvc) noexcept nogil:
    cdef vvc.Neighbourhood near
    cdef bint after_greater1 = False
    cdef int sub_block, first
    if not s.code_flag(syntax, &syntax.contexts.coded_block, block.source[block.last] != 0):
        return
    s.code_last_position(syntax, block)
    if is_vvc:
        memset(&near, 0, sizeof(near))
    for sub_block in range(block.last // s.SUB_BLOCK_AREA, -1, -1):
        first = sub_block * s.SUB_BLOCK_AREA
        if not s.code_sub_block_flag(syntax, block, first):
            continue
        if is_vvc:
            vvc.code_sub_block(syntax, block, &near, first)
        else:
            after_greater1 = hevc.code_sub_block(syntax, block, first, after_greater1)


cdef inline void load_block(s.Block* block, const int32_t* levels, const uint8_t* order) noexcept nogil:
    cdef int position
    memset(block, 0, sizeof(s.Block))
    for position in range(s.AREA):
        block.source[position] = levels[order[position]]
        block.last = position if block.source[position] else block.last


def encode(const int32_t[:, ::1] levels, const uint8_t[:, ::1] scan, bint is_vvc, uint8_t[::1] out):
    """Returns the bits and bins, of which `out` gets as much as fits. Levels must be in range."""
    cdef s.Syntax syntax
    cdef s.Block block
    cdef uint8_t order[s.AREA]
    cdef Py_ssize_t index
    start(&syntax, scan, levels.shape[1], order)
    syntax.encoder = m.start_encoder(&out[0], out.shape[0])
    with nogil:
        for index in range(levels.shape[0]):
            load_block(&block, &levels[index, 0], order)
            code_block(&syntax, &block, is_vvc)
    return m.finish_encoder(&syntax.encoder), syntax.bins


def spell(const int32_t[:, ::1] levels, const uint8_t[:, ::1] scan, bint is_vvc, int32_t[:, ::1] bins):
    """Fills a row for each bin, with its step and the index of its level. Returns how many there are."""
    cdef s.Syntax syntax
    cdef s.Block block
    cdef uint8_t order[s.AREA]
    cdef Py_ssize_t index, bin, first
    start(&syntax, scan, levels.shape[1], order)
    if bins.shape[0] < MAX_BLOCK_BINS * levels.shape[0] or bins.shape[1] != 2:
        raise ValueError("too little room for the bins")
    syntax.direction, syntax.spelled = s.SPELLING, &bins[0, 0]
    for index in range(levels.shape[0]):
        load_block(&block, &levels[index, 0], order)
        first, syntax.position = syntax.bins, 0
        code_block(&syntax, &block, is_vvc)
        for bin in range(first, syntax.bins):
            bins[bin, 1] = s.AREA * index + order[bins[bin, 1]]
    return syntax.bins


def decode(const uint8_t[::1] payload, const uint8_t[:, ::1] scan, bint is_vvc, int32_t[:, ::1] levels):
    """Tells whether the payload held exactly this many blocks."""
    cdef s.Syntax syntax
    cdef s.Block block
    cdef uint8_t order[s.AREA]
    cdef Py_ssize_t index = 0
    cdef int position, magnitude
    start(&syntax, scan, levels.shape[1], order)
    syntax.direction, syntax.decoder = s.DECODING, m.start_decoder(&payload[0], payload.shape[0])
    with nogil:
        while index < levels.shape[0] and not m.exhausted(&syntax.decoder):
            memset(&block, 0, sizeof(block))
            code_block(&syntax, &block, is_vvc)
            for position in range(s.AREA):
                magnitude = block.magnitude[position]
                levels[index, order[position]] = -magnitude if block.negative[position] else magnitude
            index += 1
    return index == levels.shape[0] and m.finish_decoder(&syntax.decoder)
