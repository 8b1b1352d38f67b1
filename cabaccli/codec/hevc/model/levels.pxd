# Codes a transform block's levels: forwards along its diagonals, with an end flag after each that is not 0.

from libc.stdint cimport int16_t, int32_t, uint8_t
from libc.string cimport memcpy, memset

from cabaccli.codec.engines.learned.binarization cimport Opening, code_opened, sum_opening
from cabaccli.codec.engines.learned.network cimport (
    Activations, Heads, Network, code_deciding_bin, evaluate_deep, evaluate_shallow, heads_for, set_shared,
)
from cabaccli.codec.engines.learned.rangecoder cimport RangeCoder
from cabaccli.codec.hevc.model.features cimport (
    ACTIVITIES, END_SETS, INTRA_MODES, KINDS, PARITY_SETS, PLACES, SHAPES, ZONES, BlockFeatures, Magnitudes,
    PlainInputs,
)
from cabaccli.codec.hevc.model.history cimport MEAN_BITS, Frequency, History, Kind, follow
from cabaccli.codec.hevc.model.mean cimport (
    DIRECTION_FILTERS, DIRECTIONS, EDGES, FITTED_FILTERS, Line, Mean, Terms, learn_mean, predict_mean,
)
from cabaccli.codec.hevc.model.octets cimport PARTS, Octet, part_of, set_part
from cabaccli.codec.hevc.model.sources cimport (
    BORDER_FIELDS, FIRST_RELATIVE, MISMATCH, PREDICTION, RESIDUAL_ABOVE, RESIDUAL_LEFT, SECOND_RELATIVE,
)
from cabaccli.codec.hevc.model.spectra cimport (
    MAP_AREAS, MAX_VALUE, STEP, Spectra, add_diagonal, map_origin,
)
from cabaccli.codec.hevc.model.subblocks cimport (
    LAST_POSITION, Subblock, Subblocks, add_hiding_level, parity_state, scan_position, start_subblocks,
    subblock_at,
)
from cabaccli.codec.hevc.samples.planes cimport MAX_BLOCK_SIZE
from cabaccli.codec.hevc.syntax.coder cimport CELL_BITS, Cell, Picture, TransformBlock
from cabaccli.codec.simd.vectors cimport Head, clamp32, compand, log128, magnitude
from cabaccli.codec.simd.words cimport Words, abs_words


cdef extern from *:
    """
    static const uint8_t HEVC_ZONES[32] = {
        0, 1, 2, 3, 3, 4, 4, 4, 4, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5};
    """
    const uint8_t ZONE_OF "HEVC_ZONES"[32]


cdef enum:
    MAX_INPUT = 2047
    SCALED = 40  # the fields of `Magnitudes`


cdef struct Coded:
    int32_t value, size
    int32_t wide  # a mean of the sizes up to here, weighted by nearness


cdef struct Levels:
    Spectra spectra
    Mean mean
    Line columns[MAX_BLOCK_SIZE + 2]  # from the second on
    Line rows[MAX_BLOCK_SIZE + 2]
    Octet recent_spectra
    Network network
    Subblocks subblocks
    Coded maps[MAP_AREAS]
    int32_t column_sizes[MAX_BLOCK_SIZE]
    int32_t row_sizes[MAX_BLOCK_SIZE]
    Head* filters
    int32_t filter_learning_rate
    # Of the block under way.
    Coded* map
    Frequency* frequencies
    Head* by_direction
    int kind
    int32_t recent, recent_slow_mean, total, nonzeros, zero_run, agreement


cdef inline void describe_block(BlockFeatures* features, const Levels* levels, const History* history,
                                const Picture* picture, const TransformBlock* block) noexcept nogil:
    cdef int x = block.x << (picture.chroma_shift_x if block.component else 0) >> CELL_BITS
    cdef int y = ((block.y << (picture.chroma_shift_y if block.component else 0))) >> CELL_BITS
    cdef const Cell* own = picture.cells + y * picture.cell_stride + x
    cdef const Cell* left = own - (x > 0)
    cdef const Cell* above = own - (y > 0) * picture.cell_stride
    cdef int i
    features.energies = levels.spectra.energies
    features.qp = block.qp - 6 * (picture.bit_depths[block.component] - 8) - 20
    features.qp_over_left, features.qp_over_above = block.qp - left.qp, block.qp - above.qp
    features.qp_over_usual = block.qp - (history.usual_qps[block.component] >> MEAN_BITS)
    features.cu_excess = 2 * (block.cu_log2_size - block.log2_size)
    features.left_excess = 2 * (left.tu_log2_size - block.log2_size)
    features.above_excess = 2 * (above.tu_log2_size - block.log2_size)
    features.is_cr, features.may_hide_signs = 4 * (block.component == 2), 4 * block.may_hide_signs
    features.chroma_shifts = 2 * (2 - picture.chroma_shift_x - picture.chroma_shift_y) * (block.component > 0)
    features.last_length = history.kinds[levels.kind].last_length
    features.usual_length = history.kinds[levels.kind].usual_length >> MEAN_BITS
    features.last_nonzeros = history.nonzeros[2 if block.component == 1 else block.component > 0]
    features.luma_nonzeros = history.nonzeros[0 if block.component else 1]
    features.top_mismatch = features.left_mismatch = 0
    for i in range(levels.spectra.size):
        features.top_mismatch += magnitude(levels.columns[1 + i].mismatch)
        features.left_mismatch += magnitude(levels.rows[1 + i].mismatch)
    features.top_mismatch >>= block.log2_size + 2
    features.left_mismatch >>= block.log2_size + 2


cdef inline void start_levels(Levels* levels, History* history, const Picture* picture,
                              const TransformBlock* block) noexcept nogil:
    """After `start_spectra`."""
    cdef int i, size = 1 << block.log2_size, is_chroma = block.component > 0
    cdef bint untransformed = block.transform_skip or block.transquant_bypass
    cdef BlockFeatures features
    levels.kind = is_chroma * SHAPES + (SHAPES - 1 if untransformed else block.log2_size - 2)
    levels.map = levels.maps + map_origin(block.log2_size)
    levels.frequencies = history.kinds[levels.kind].frequencies
    i = block.intra_mode if block.intra_mode < 2 else (block.intra_mode + 3) >> 1
    levels.by_direction = levels.filters + <int>DIRECTION_FILTERS + (levels.kind * DIRECTIONS + i) * EDGES
    levels.mean.recent_fits = history.recent_fits[block.component]
    levels.recent = levels.recent_slow_mean = levels.total = 0
    levels.nonzeros = levels.zero_run = levels.agreement = 0
    memset(&levels.recent_spectra, 0, sizeof(Octet))
    memset(levels.mean.block_fits, 0, sizeof(levels.mean.block_fits))
    start_subblocks(&levels.subblocks, size)
    for i in range(size):
        memcpy(levels.columns + 1 + i, levels.spectra.borders[i].lanes, BORDER_FIELDS * sizeof(int32_t))
        memcpy(levels.rows + 1 + i, levels.spectra.borders[i].lanes + <int>BORDER_FIELDS,
               BORDER_FIELDS * sizeof(int32_t))
        levels.columns[1 + i].far_edge = levels.rows[1 + i].far_edge = 0
        levels.column_sizes[i] = levels.row_sizes[i] = 0
    levels.columns[1 + size].mismatch = levels.rows[1 + size].mismatch = 0
    describe_block(&features, levels, history, picture, block)
    set_shared(&levels.network, &features, is_chroma * INTRA_MODES + block.intra_mode)


cdef inline void describe_line(Line* out, const Line* line, const Octet* spectra,
                               Py_ssize_t along) noexcept nogil:
    out[0] = line[0]
    out.shift = line[1].mismatch - (line - 1).mismatch
    out.fading = spectra[along].lanes[<int>PREDICTION] + spectra[-along].lanes[<int>PREDICTION]
    out.moving = spectra[along].lanes[<int>PREDICTION] - spectra[-along].lanes[<int>PREDICTION]


cdef inline void gather_terms(Terms* terms, const Levels* levels, Py_ssize_t u, Py_ssize_t v) noexcept nogil:
    cdef Py_ssize_t pitch = levels.spectra.pitch
    cdef const Coded* here = levels.map + v * pitch + u
    cdef const Octet* spectra = levels.spectra.map + v * pitch + u
    terms.spectra = spectra[0]
    terms.west, terms.north = (here - 1).value, (here - pitch).value
    terms.west_west, terms.north_north = (here - 2).value, (here - 2 * pitch).value
    terms.north_west, terms.previous = (here - pitch - 1).value, (here + pitch - 1).value
    terms.far_north = (here - 2 * pitch - 1).value + (here - 2 * pitch + 1).value
    terms.far_west = (here - pitch - 2).value + (here + pitch - 2).value
    describe_line(&terms.column, levels.columns + 1 + u, spectra, pitch)
    describe_line(&terms.row, levels.rows + 1 + v, spectra, 1)


cdef inline void gather_magnitudes(Magnitudes* out, const Levels* levels, Py_ssize_t u,
                                   Py_ssize_t v) noexcept nogil:
    cdef Py_ssize_t part, pitch = levels.spectra.pitch
    cdef const Coded* here = levels.map + v * pitch + u
    cdef const Octet* spectra = levels.spectra.map + v * pitch + u
    cdef const Frequency* frequency = levels.frequencies + v * levels.spectra.size + u
    cdef const int32_t* recent = &levels.recent_spectra.lanes[0]
    cdef Words own
    for part in range(<int>PARTS):
        own = abs_words(part_of(spectra, part))
        set_part(&out.spectra, part, own)
        set_part(&out.smoothed, part, (
            own + abs_words(part_of(spectra - 1, part)) + abs_words(part_of(spectra + 1, part))
            + abs_words(part_of(spectra - pitch, part)) + abs_words(part_of(spectra + pitch, part))
            + abs_words(part_of(spectra + pitch - 1, part)) + abs_words(part_of(spectra - pitch + 1, part))
            + own
        ) >> 3)
    out.west, out.north = (here - 1).size, (here - pitch).size
    out.north_west, out.previous = (here - pitch - 1).size, (here + pitch - 1).size
    out.west_west, out.north_north = (here - 2).size, (here - 2 * pitch).size
    out.ring = (
        (here - 2 * pitch - 1).size + (here - 2 * pitch + 1).size
        + (here - pitch - 2).size + (here + pitch - 2).size
    ) >> 2
    if u or v:
        out.wide = ((here - 1).wide + (here - pitch).wide) >> (u > 0 and v > 0)
    else:
        out.wide = out.smoothed.lanes[<int>RESIDUAL_ABOVE] + out.smoothed.lanes[<int>RESIDUAL_LEFT]
    out.column, out.row = levels.column_sizes[u], levels.row_sizes[v]
    out.recent, out.total = levels.recent, levels.total >> 4
    out.quick_mean, out.slow_mean = frequency.quick_mean >> MEAN_BITS, frequency.slow_mean >> MEAN_BITS
    out.recent_prediction, out.recent_slow_mean = recent[<int>PREDICTION], levels.recent_slow_mean
    out.recent_residuals = recent[<int>RESIDUAL_ABOVE] + recent[<int>RESIDUAL_LEFT]
    out.recent_relatives = recent[<int>FIRST_RELATIVE] + recent[<int>SECOND_RELATIVE]
    out.top_level = magnitude(levels.columns[1 + u].level)
    out.left_level = magnitude(levels.rows[1 + v].level)
    out.nonzeros = 4 * levels.nonzeros


cdef inline void add_to_line(Line* line, const int32_t* basis, Py_ssize_t size, int32_t value) noexcept nogil:
    line.mismatch -= value * basis[0] >> 6
    line.inner_slope += value * (basis[1] - basis[0]) >> 6
    line.far_edge += value * basis[size - 1] >> 6


cdef inline void remember_level(Levels* levels, const Magnitudes* seen, Py_ssize_t u, Py_ssize_t v,
                                int32_t value, int32_t companded) noexcept nogil:
    cdef Py_ssize_t part, size = levels.spectra.size
    cdef Frequency* frequency = levels.frequencies + v * size + u
    cdef int32_t own = magnitude(value)
    cdef Words recent
    levels.map[v * levels.spectra.pitch + u] = Coded(value, own, (5 * seen.wide + 3 * own) >> 3)
    add_to_line(levels.columns + 1 + u, levels.spectra.basis + v * size, size, value)
    add_to_line(levels.rows + 1 + v, levels.spectra.basis + u * size, size, value)
    levels.column_sizes[u] = (3 * seen.column + own) >> 2 if v else own
    levels.row_sizes[v] = (3 * seen.row + own) >> 2 if u else own
    levels.recent += (own - levels.recent + 8) >> 4
    levels.recent_slow_mean += (seen.slow_mean - levels.recent_slow_mean + 8) >> 4
    for part in range(<int>PARTS):
        recent = part_of(&levels.recent_spectra, part)
        set_part(&levels.recent_spectra, part, recent + ((part_of(&seen.spectra, part) - recent + 8) >> 4))
    levels.total += own
    levels.nonzeros += value != 0
    levels.zero_run = (levels.zero_run + 1) * (value == 0)
    follow(&frequency.quick_mean, own, 3)
    follow(&frequency.slow_mean, own, 6)
    follow(&frequency.usual_size, magnitude(companded), 6)


cdef inline int32_t code_level(RangeCoder* coder, Levels* levels, Activations* activations,
                               const TransformBlock* block, Py_ssize_t u, Py_ssize_t v,
                               int32_t level) noexcept nogil:
    """Leaves `activations` for the end flag."""
    cdef Network* network = &levels.network
    cdef Mean* mean = &levels.mean
    cdef Py_ssize_t size = levels.spectra.size, edge = (u == 0) + 2 * (v == 0)
    cdef Py_ssize_t place = levels.kind * PLACES + ZONE_OF[v] * ZONES + ZONE_OF[u]
    cdef int32_t step = STEP // 16 * (block.scaling[v * size + u] if block.scaling else 16)
    cdef Subblock* subblock = subblock_at(&levels.subblocks, u, v)
    cdef int position = scan_position(block.scan_idx, u, v)
    cdef int parity = parity_state(subblock, position) if block.may_hide_signs else 0
    cdef Terms terms
    cdef Magnitudes seen
    cdef Opening opening

    gather_magnitudes(&seen, levels, u, v)
    cdef int32_t knee = step + 2 * seen.wide + 1
    # Among zeros, a mean would gain too little for its time.
    cdef bint has_mean = 4 * seen.wide >= step or edge
    mean.linear = mean.correction = 0
    if has_mean:
        gather_terms(&terms, levels, u, v)
        mean.by_place, mean.by_direction = levels.filters + place, levels.by_direction + edge
        mean.of_fitted = levels.filters + <int>FITTED_FILTERS + levels.kind * EDGES + edge
        predict_mean(mean, &terms, knee)

    # Everything signed is turned so that the mean is not negative.
    cdef int32_t sign = (mean.linear + mean.correction) >> 31 | 1
    cdef PlainInputs* plain = <PlainInputs*>(activations.inputs + <int>SCALED)
    seen.top_mismatch = sign * levels.columns[1 + u].mismatch
    seen.left_mismatch = sign * levels.rows[1 + v].mismatch
    seen.subblock_total = 16 * subblock.total
    compand(activations.inputs, <const int32_t*>&seen, SCALED, (step >> 2) + 1)
    plain.mean = min(8 * sign * (mean.linear + mean.correction), MAX_INPUT)
    plain.correction = clamp32(8 * sign * mean.correction, MAX_INPUT)
    plain.usual_size = min(levels.frequencies[v * size + u].usual_size >> (MEAN_BITS - 2), MAX_INPUT)
    plain.agreement, plain.position = levels.agreement, 16 * (u + v)
    plain.zero_run = log128(1 + levels.zero_run)
    plain.subblock_left, plain.parity = 32 * (LAST_POSITION - scan_position(0, u, v)), 128 * parity
    activations.input_bias = place
    if network.shape.deep:
        evaluate_deep(network, activations)
    else:
        evaluate_shallow(network, activations, SCALED + sizeof(PlainInputs) // sizeof(int16_t))

    cdef Py_ssize_t head_set = levels.kind * ACTIVITIES + (2 * seen.wide > step) + (seen.wide > 2 * step)
    cdef Py_ssize_t context = place
    if position == LAST_POSITION and magnitude(parity) == 2:
        head_set, context = PARITY_SETS + (parity > 0), 2 * KINDS * PLACES + (parity > 0)
    cdef Heads heads = heads_for(network, activations, head_set, edge, context)
    sum_opening(&opening, network, activations, head_set)
    level = clamp32(sign * code_opened(coder, network, &heads, &opening, sign * level), 32768)

    cdef int32_t value = clamp32(level * step, MAX_VALUE)
    cdef int32_t companded = (log128(knee + magnitude(value)) - log128(knee)) * (level >> 31 | 1)
    if has_mean:
        learn_mean(mean, companded, levels.filter_learning_rate)
    levels.agreement += (
        clamp32(sign * companded * plain.mean >> 4, MAX_INPUT) - levels.agreement + 4
    ) >> 3
    remember_level(levels, &seen, u, v, value, companded)
    if block.may_hide_signs and level:
        add_hiding_level(&levels.subblocks, subblock, position, level)
    else:
        subblock.total += magnitude(level)
    return level


cdef inline bint code_end(RangeCoder* coder, Levels* levels, const Activations* activations, int32_t level,
                          Py_ssize_t u, Py_ssize_t v, bint is_end) noexcept nogil:
    cdef Heads heads = heads_for(&levels.network, activations, END_SETS + levels.kind,
                                 (u == 0) + 2 * (v == 0),
                                 KINDS * PLACES + activations.input_bias)
    return code_deciding_bin(coder, &levels.network, &heads, min(magnitude(level), 3) - 1, is_end)


cdef inline int code_diagonals(RangeCoder* coder, Levels* levels, const TransformBlock* block,
                               int16_t* values) noexcept nogil:
    """Returns how many levels it coded. When decoding, `values` start as zeros."""
    cdef Py_ssize_t size = levels.spectra.size, diagonal, u, v, i
    cdef int length = 0, nonzeros = 0
    cdef int32_t level
    cdef Activations activations
    if coder.encoding:
        for i in range(size * size):
            nonzeros += values[i] != 0
    add_diagonal(&levels.spectra, 0)
    for diagonal in range(2 * size - 1):
        add_diagonal(&levels.spectra, diagonal + 1)
        for u in range(max(diagonal - size + 1, 0), min(diagonal + 1, size)):
            v = diagonal - u
            level = code_level(coder, levels, &activations, block, u, v, values[v * size + u])
            length += 1
            if level:
                if not coder.encoding:
                    values[v * size + u] = <int16_t>level
                if length < size * size and not levels.subblocks.unsettled and code_end(
                    coder, levels, &activations, level, u, v, levels.nonzeros == nonzeros
                ):
                    return length
    return length


cdef inline void remember_block(History* history, const Levels* levels, const TransformBlock* block,
                                int length) noexcept nogil:
    cdef Kind* kind = history.kinds + levels.kind
    kind.last_length = length
    follow(&kind.usual_length, length, 4)
    follow(&history.usual_qps[block.component], block.qp, 5)
    history.nonzeros[block.component] = levels.nonzeros
