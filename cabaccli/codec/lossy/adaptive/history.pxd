# What the levels coded so far leave behind for those to come, and how each diagonal adds to it.
#
# A diagonal's positions lie in the lanes of vectors, by rising column. So whatever is kept by row is stored
# backward, from `row_slot`. Lanes past a diagonal's end hold anything, and change nothing that is read later.

from libc.stdint cimport int32_t
from libc.string cimport memset

from cabaccli.codec.lossy.adaptive.planes cimport MAX_SIDE, MIN_LOG, ROOT_BITS, SIDE_COUNT, ZONES, Area
from cabaccli.codec.lossy.adaptive.surroundings cimport BORDER_LINES, LINE, row_slot
from cabaccli.codec.lossy.adaptive.transforms cimport Bases, basis_stride
from cabaccli.codec.engines.learned.spectrum cimport (
    MAX_REFERENCE_PLANES, MAX_WEIGHT, Extent, ReferenceFit, Tally, decay_fit,
)
from cabaccli.codec.simd.vectors cimport BASIS_BITS
from cabaccli.codec.simd.words cimport (
    EXPONENT_BIAS, MANTISSA_BITS, MAX_WORDS, WORDS, Factors, Words, abs_words, all_words, bits_of,
    clamp_words, factors_of, from_bits, load_words, min_words, scaled_words, store_words, to_floats,
    transpose_square, truncated, vectors_for,
)


cdef enum:
    KEPT_DIAGONALS = 4  # this one, and the three that its neighbours lie on
    MAX_TERM = 1 << 21
    TAP_LEARNING_RATE = 64
    TAP_DECAY = 2  # shifts at the start of each block
    FIT_DECAY = 3
    NORM_BITS = 26  # the top bit of the largest sum of a value and its taps


cdef enum:
    # The taps of an NLMS filter over the neighbouring frequencies.
    RIGHT
    BELOW
    BELOW_RIGHT
    SECOND_RIGHT
    SECOND_BELOW
    RIGHT_ABOVE  # two right and one up, so on the next diagonal
    BELOW_LEFT
    CORNER
    TAPS


cdef struct Lines:
    # For each column of the spectrum, or each row.
    int32_t magnitudes[LINE]
    int32_t residuals[LINE]
    int32_t inner[BORDER_LINES][LINE]  # what its coefficients put on the two lines inside the border


cdef struct History:
    Words tap_weights[TAPS]  # only TAPS lanes are used. These, the fits and the zones outlive the block
    Lines columns, rows
    int32_t diagonals[KEPT_DIAGONALS][MAX_WORDS + LINE]  # dequantized, between margins of zeros
    int32_t values[MAX_SIDE][MAX_SIDE]  # the same by row and column
    int32_t zone_magnitudes[ZONES]
    ReferenceFit fits[MAX_REFERENCE_PLANES]
    Tally tally
    int32_t sign_agreement
    int state  # of the trellis

    # What a coefficient of 1 puts on the lines inside a border, by the block's depth and its frequency.
    int32_t gains_by_column[SIDE_COUNT][BORDER_LINES][LINE]
    int32_t gains_by_row[SIDE_COUNT][BORDER_LINES][LINE]


cdef inline void set_border_gains(History* history, const Bases* bases, int side) noexcept nogil:
    cdef int line, frequency
    cdef int32_t gain
    for frequency in range(1 << (MIN_LOG + side)):
        for line in range(<int>BORDER_LINES):
            gain = bases.rows[side][frequency * basis_stride(MIN_LOG + side) + line] * bases.roots[side]
            history.gains_by_column[side][line][frequency] = gain
            history.gains_by_row[side][line][row_slot(frequency)] = gain


cdef inline int32_t* values_on(History* history, int diagonal) noexcept nogil:
    """By column."""
    return &history.diagonals[diagonal & (KEPT_DIAGONALS - 1)][MAX_WORDS]


cdef inline void clear_lines(Lines* lines, int first, int count) noexcept nogil:
    cdef int i, line
    for i in range(vectors_for(count)):
        store_words(&lines.magnitudes[first + WORDS * i], all_words(0))
        store_words(&lines.residuals[first + WORDS * i], all_words(0))
        for line in range(<int>BORDER_LINES):
            store_words(&lines.inner[line][first + WORDS * i], all_words(0))


cdef inline void start_block(History* history, Extent extent) noexcept nogil:
    cdef int i
    clear_lines(&history.columns, 0, extent.u + 1)
    clear_lines(&history.rows, row_slot(extent.v), extent.v + 1)
    memset(history.diagonals, 0, sizeof(history.diagonals))
    for i in range(extent.diagonal - extent.u + 1, extent.v + 1):  # the rows that the last diagonal cuts
        memset(&history.values[i][extent.diagonal - i + 1], 0,
               (extent.u - extent.diagonal + i) * sizeof(int32_t))
    history.state = history.sign_agreement = 0
    history.tally = Tally(0, 0, 0, 0)
    for i in range(TAPS // WORDS):
        history.tap_weights[i] >>= TAP_DECAY
    for i in range(<int>MAX_REFERENCE_PLANES):
        decay_fit(&history.fits[i], FIT_DECAY)


cdef inline void add_to_lines(Lines* lines, Py_ssize_t at, Words magnitudes, Words residuals) noexcept nogil:
    cdef Words before = load_words(&lines.magnitudes[at])
    store_words(&lines.magnitudes[at], before + magnitudes - (before >> 2))
    store_words(&lines.residuals[at], residuals + (load_words(&lines.residuals[at]) >> 1))


cdef inline void add_inside(int32_t* inner, Factors values, const int32_t* gains) noexcept nogil:
    cdef Words added = scaled_words(values, factors_of(load_words(gains)), BASIS_BITS + ROOT_BITS)
    store_words(inner, load_words(inner) + added)


cdef inline void add_values(History* history, const Area* area, Py_ssize_t u, Py_ssize_t v, Words values,
                            Words residuals) noexcept nogil:
    """From column `u` and row `v` on. Both vectors are 0 past the diagonal's end."""
    cdef Words magnitudes = min_words(abs_words(values), all_words(MAX_TERM))
    cdef Factors factors = factors_of(values)
    cdef Py_ssize_t row = row_slot(v), line
    add_to_lines(&history.columns, u, magnitudes, residuals)
    add_to_lines(&history.rows, row, magnitudes, residuals)
    for line in range(<int>BORDER_LINES):
        add_inside(&history.columns.inner[line][u], factors,
                   &history.gains_by_row[area.log_height - MIN_LOG][line][row])
        add_inside(&history.rows.inner[line][row], factors,
                   &history.gains_by_column[area.log_width - MIN_LOG][line][u])


cdef inline Words normalizers(Words norms) noexcept nogil:
    """1 << (NORM_BITS - top_bit(norm | 1))"""
    norms |= 1
    # With the second highest bit clear, no rounding can reach the exponent.
    cdef Words exponents = bits_of(to_floats(norms & ~(norms >> 1))) >> MANTISSA_BITS
    return truncated(from_bits((all_words(2 * EXPONENT_BIAS + NORM_BITS) - exponents) << MANTISSA_BITS))


cdef inline void adapt_taps(History* history, const Words* taps, Words values, Words filtered,
                            Words learning) noexcept nogil:
    """`nlms_update` of spectrum.pxd, for each lane of the mask `learning` in turn.

    Its shifts become products here. They fit, since no filtered value is above four times its norm.
    """
    cdef Words norms = abs_words(values), scales, gains, weights
    cdef Words changes[TAPS]
    cdef Words by_lane[WORDS]
    cdef int i, lane
    for i in range(<int>TAPS):
        norms += abs_words(taps[i])
    scales = normalizers(norms)
    gains = clamp_words(((values - filtered) * scales) >> (NORM_BITS - 8), 512) * TAP_LEARNING_RATE & learning
    for i in range(<int>TAPS):
        changes[i] = (((taps[i] * scales) >> (NORM_BITS - 7)) * gains + 128) >> 8
    for i in range(TAPS // WORDS):
        transpose_square(by_lane, WORDS, changes + WORDS * i, WORDS)
        weights = history.tap_weights[i]
        for lane in range(<int>WORDS):
            weights = clamp_words(weights + by_lane[lane], MAX_WEIGHT)
        history.tap_weights[i] = weights
