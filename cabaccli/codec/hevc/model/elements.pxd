# Codes every syntax element but the levels: the trees, the modes, the flags, delta QP and SAO.

from libc.stdint cimport int16_t, int32_t, uint16_t
from libc.string cimport memset

from cabaccli.codec.engines.learned.binarization cimport code_unary
from cabaccli.codec.engines.learned.network cimport (
    Activations, Heads, Network, code_bin, evaluate_shallow, heads_for, set_shared,
)
from cabaccli.codec.engines.learned.rangecoder cimport RangeCoder
from cabaccli.codec.hevc.model.features cimport ELEMENT_CONTEXTS, SHAPES, ElementInputs, SiteFeatures
from cabaccli.codec.hevc.model.history cimport MEAN_BITS, History, Values, follow
from cabaccli.codec.hevc.model.window cimport Window, slide_window
from cabaccli.codec.hevc.samples.scaling cimport LEVEL_SCALES
from cabaccli.codec.hevc.syntax.coder cimport (
    CELL_BITS, CU_QP_DELTA_ABS, CU_QP_DELTA_SIGN_FLAG, INTRA_CHROMA_PRED_MODE,
    MPM_IDX, PREV_INTRA_LUMA_PRED_FLAG, REM_INTRA_LUMA_PRED_MODE, SAO_BAND_POSITION, SAO_EO_CLASS, Cell,
    Element, Picture, Site,
)
from cabaccli.codec.simd.vectors cimport clamp32, log128, magnitude


cdef enum:
    FIXED_BITS = 5  # of rem_intra_luma_pred_mode and sao_band_position


cdef struct Elements:
    Network network
    int x, y, log2_size  # of the site whose surroundings the network has


cdef inline int32_t differences(const uint16_t* a, const uint16_t* b, Py_ssize_t step,
                                int count) noexcept nogil:
    cdef int32_t total = 0
    cdef Py_ssize_t i
    for i in range(count):
        total += magnitude(a[i * step] - b[i * step])
    return total


cdef inline int32_t magnitudes(const int16_t* first, Py_ssize_t along, Py_ssize_t across,
                               int count) noexcept nogil:
    """Of two lines."""
    cdef int32_t total = 0
    cdef Py_ssize_t i
    for i in range(count):
        total += magnitude(first[i * along]) + magnitude(first[i * along - across])
    return total


cdef inline void describe_site(SiteFeatures* features, const Window* window, const Picture* picture,
                               const Site* site) noexcept nogil:
    """From the two rows above and the two columns to the left, in sixteenths of a step."""
    cdef Py_ssize_t stride = window.planes[0].stride, side, along, across, at
    cdef int y = site.y & ((1 << picture.log2_ctb_size) - 1), component, i
    cdef int log2_size = min(max(site.log2_size, 2), 5), count = 1 << log2_size
    cdef const uint16_t* line
    cdef int32_t* sums = <int32_t*>features
    memset(features, 0, sizeof(SiteFeatures))
    for side in range(2):
        along, across = stride if side else 1, 1 if side else stride
        line = window.planes[0].samples + y * stride + site.x - across
        features.gradients[side][0] = differences(line, line - along, along, count)
        features.gradients[side][1] = differences(line, line - across, along, count)
        features.gradients[side][2] = differences(line, line - across - along, along, count)
        features.gradients[side][3] = differences(line - along, line - across, along, count)
        features.residuals[0][side] = magnitudes(window.residuals[0] + y * stride + site.x - across, along,
                                                 across, count)
        at = (y >> picture.chroma_shift_y) * stride + (site.x >> picture.chroma_shift_x) - across
        for component in range(1, picture.components):
            features.residuals[component][side] = 2 * magnitudes(window.residuals[component] + at, along,
                                                                 across, count >> 1)
    features.corner_residual = magnitudes(window.residuals[0] + (y - 1) * stride + site.x - 4, 1, stride, 4)
    features.corner_residual <<= log2_size - 2
    cdef int32_t factor = 2048 // LEVEL_SCALES[site.qp % 6]
    for i in range(<int>(sizeof(SiteFeatures) // sizeof(int32_t))):
        sums[i] = sums[i] * factor >> (log2_size + site.qp // 6)
    line = window.planes[0].samples + y * stride + site.x
    features.luma_level = max((line - 1)[0], (line - stride)[0]) >> (picture.bit_depths[0] - 6)


cdef inline void set_direction(int16_t* direction, int mode) noexcept nogil:
    """Two triangle waves, a quarter of a turn apart."""
    direction[0] = 32 * (magnitude(((mode - 2) & 31) - 16) - 8) * (mode > 1)
    direction[1] = 32 * (magnitude(((mode + 6) & 31) - 16) - 8) * (mode > 1)


cdef inline const Cell* cell_at(const Picture* picture, int x, int y) noexcept nogil:
    x, y = min(max(x, 0), picture.width - 1), min(max(y, 0), picture.height - 1)
    return picture.cells + (y >> CELL_BITS) * picture.cell_stride + (x >> CELL_BITS)


cdef inline int16_t qp_input(const Cell* cell, const Site* site) noexcept nogil:
    return 64 * clamp32(cell.qp - site.qp, 16) * (cell.tu_log2_size != 0)


cdef inline int16_t value_input(int32_t value) noexcept nogil:
    return 2 * log128(1 + value)


cdef inline void describe_element(ElementInputs* inputs, const History* history, const Values* values,
                                  const Picture* picture, const Site* site) noexcept nogil:
    cdef const Cell* left = cell_at(picture, site.x - 1, site.y)
    cdef const Cell* above = cell_at(picture, site.x, site.y - 1)
    cdef int i, own_mode = cell_at(picture, site.x, site.y).intra_mode
    inputs.left_cu, inputs.above_cu = 128 * left.cu_log2_size - 512, 128 * above.cu_log2_size - 512
    inputs.left_tu, inputs.above_tu = 128 * left.tu_log2_size - 384, 128 * above.tu_log2_size - 384
    inputs.left_qp, inputs.above_qp = qp_input(left, site), qp_input(above, site)
    inputs.above_right_qp = qp_input(cell_at(picture, site.x + (1 << site.log2_size), site.y - 1), site)
    inputs.corner_qp = qp_input(cell_at(picture, site.x - 1, site.y - 1), site)
    inputs.qp = 32 * (site.qp - 6 * (picture.bit_depths[0] - 8) - 20)
    inputs.qp_over_usual = clamp32(site.qp * (1 << MEAN_BITS) - history.usual_site_qp, 1024)
    inputs.depth, inputs.index, inputs.context = 128 * site.depth, 128 * site.index, 128 * site.context
    inputs.last, inputs.second_last = value_input(values.last), value_input(values.second_last)
    inputs.usual, inputs.previous_element = values.usual >> MEAN_BITS, value_input(history.previous_element)
    for i in range(3):
        set_direction(inputs.directions[i], site.candidates[i])
    inputs.is_planar, inputs.is_dc = 256 * (site.candidates[0] == 0), 256 * (site.candidates[0] == 1)
    set_direction(inputs.own_direction, own_mode)
    inputs.is_own_angular = 128 * min(own_mode, 2)
    inputs.luma_nonzeros = log128(1 + history.nonzeros[0])
    inputs.chroma_nonzeros = log128(1 + history.nonzeros[1] + history.nonzeros[2])
    inputs.component, inputs.has_tall_chroma = 128 * site.component, 256 * (picture.chroma_shift_y == 0)


cdef inline int offset_context(const ElementInputs* inputs, const History* history, const Values* values,
                               Element element, const Site* site, int shape) noexcept nogil:
    if element == CU_QP_DELTA_ABS:
        return 8 * min(magnitude(inputs.left_qp) >> 6, 7) + min(magnitude(inputs.above_qp) >> 6, 7)
    if element == CU_QP_DELTA_SIGN_FLAG:
        return 8 * min(history.previous_element, 7) + clamp32(inputs.qp_over_usual >> 6, 3) + 3
    if PREV_INTRA_LUMA_PRED_FLAG <= element <= INTRA_CHROMA_PRED_MODE:
        return site.candidates[0]
    if element <= SAO_EO_CLASS:
        return 32 * (site.component > 0) + min(values.last, 31)
    return 12 * shape + 6 * min(history.previous_element, 1) + min(site.context, 5)


cdef inline int code_element(RangeCoder* coder, Elements* elements, Window* window, History* history,
                             const Picture* picture, Element element, const Site* site,
                             int value) noexcept nogil:
    cdef Network* network = &elements.network
    cdef Values* values = &history.elements[<int>element][site.component][site.index & 3]
    cdef int i, node = 1, shape = min(max(site.log2_size - 2, 0), SHAPES - 1)
    cdef SiteFeatures features
    cdef Activations activations
    cdef ElementInputs* inputs = <ElementInputs*>activations.inputs
    if site.limit == 0:
        return 0
    if site.x != elements.x or site.y != elements.y or site.log2_size != elements.log2_size:
        elements.x, elements.y, elements.log2_size = site.x, site.y, site.log2_size
        slide_window(window, picture, site.y)
        describe_site(&features, window, picture, site)
        set_shared(network, &features, shape)
        follow(&history.usual_site_qp, site.qp, 6)
    describe_element(inputs, history, values, picture, site)
    activations.input_bias = element * SHAPES + shape
    evaluate_shallow(network, &activations, sizeof(ElementInputs) // sizeof(int16_t))
    cdef Heads heads = heads_for(
        network, &activations, element, shape,
        element * ELEMENT_CONTEXTS + offset_context(inputs, history, values, element, site, shape),
    )
    if element == REM_INTRA_LUMA_PRED_MODE or element == SAO_BAND_POSITION:
        for i in range(FIXED_BITS - 1, -1, -1):
            node = 2 * node + code_bin(coder, network, &heads, node, value >> i & 1)
        value = node - (1 << FIXED_BITS)
    else:
        value = code_unary(coder, network, &heads, value, site.limit)
    values.last, values.second_last, history.previous_element = value, values.last, value
    follow(&values.usual, value_input(value), 4)
    return value
