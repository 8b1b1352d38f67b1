# What is known of a block before its first coefficient: its neighbours, its borders, and earlier planes.

from libc.stdint cimport int16_t, int32_t, int64_t
from libc.string cimport memset

from cabaccli.codec.lossy.adaptive.features cimport (
    ABOVE, FIRST_REFERENCE, LEFT, SECOND_REFERENCE, SPECTRA, BlockFeatures, BorderFeatures,
)
from cabaccli.codec.lossy.adaptive.planes cimport (
    MAX_COEFFICIENT, MAX_SIDE, MIN_LOG, ROOT_BITS, ZONE_SIDE, Area, Plane, cell_at, samples_at,
)
from cabaccli.codec.lossy.band_layout cimport CELL_FIELDS
from cabaccli.codec.lossy.adaptive.transforms cimport (
    SKEWED_ROWS, Bases, TransformRoom, basis_stride, forward_dct,
)
from cabaccli.codec.engines.learned.spectrum cimport (
    MAX_REFERENCE_PLANES, Extent, ReferenceFit, add_to_fit, slope_of,
)
from cabaccli.codec.simd.vectors cimport clamp, magnitude, multiply, prefetch
from cabaccli.codec.simd.words cimport MAX_WORDS, WORDS, load_words, store_words, vectors_for


cdef enum:
    BORDER_LINES = 2
    LINE = MAX_SIDE + MAX_WORDS  # room to load a vector from any frequency
    SKEWED_ORIGIN = LINE  # and to load DC's neighbours
    SKEWED_SIZE = SKEWED_ORIGIN + SKEWED_ROWS * MAX_SIDE
    CACHED_SAMPLES = 16  # in a cache line
    FETCHED_ROWS = 8


cdef struct Planes:
    Plane* own
    const Plane* references[MAX_REFERENCE_PLANES]
    int reference_count
    Py_ssize_t ahead, ahead_end  # the samples that `fetch_ahead` has yet to load


cdef struct Border:
    # The two lines outside the block, nearest first, in the units of a coefficient. The top border is by
    # column of the spectrum, and the left one by `row_slot`.
    int32_t outer[BORDER_LINES][LINE]


cdef struct Surroundings:
    TransformRoom transform_room
    int32_t room[SPECTRA][SKEWED_SIZE]
    int32_t zeros[SKEWED_SIZE]
    Border top, left, unreversed_left
    const int32_t* spectra[SPECTRA]  # in `room` or `zeros`; skewed, and less the flat DC
    int32_t flat_dc  # the DC that continues the border's mean
    int32_t border_slopes[MAX_REFERENCE_PLANES]  # of this plane's border on each reference plane's


cdef inline Py_ssize_t row_slot(Py_ssize_t v) noexcept nogil:
    """Rows fall along a diagonal, so what is kept for each is stored backward."""
    return MAX_SIDE - 1 - v


cdef inline void fetch_row(const int32_t* samples) noexcept nogil:
    cdef int i
    for i in range(MAX_SIDE // CACHED_SAMPLES):
        prefetch(samples + CACHED_SAMPLES * i)


cdef inline void aim_ahead(Planes* planes, const Area* superblock) noexcept nogil:
    cdef const Plane* own = planes.own
    planes.ahead = superblock.y * own.stride + superblock.x + MAX_SIDE
    planes.ahead_end = min(superblock.y + MAX_SIDE, own.height - 1) * own.stride


cdef inline void fetch_ahead(Planes* planes) noexcept nogil:
    """Starts to load a few rows of what the next superblock will touch.

    The processor cannot follow so many rows itself, and a little at a time hides behind the coding.
    """
    cdef const Plane* own = planes.own
    cdef Py_ssize_t at = planes.ahead, above = MAX_SIDE * own.stride, i
    if at >= planes.ahead_end:
        return
    planes.ahead = min(at + FETCHED_ROWS * own.stride, planes.ahead_end)
    while at < planes.ahead:
        fetch_row(own.samples + at)
        if at >= above:
            fetch_row(own.samples + at - above + <int>MAX_SIDE)
        for i in range(planes.reference_count):
            fetch_row(planes.references[i].samples + at)
        at += own.stride


cdef inline void add_cell(int32_t* features, const Plane* plane, int x, int y, int weight) noexcept nogil:
    cdef const int16_t* cell = cell_at(plane, x >> MIN_LOG, y >> MIN_LOG)
    cdef int field
    for field in range(<int>CELL_FIELDS):
        features[field] += weight * cell[field]


cdef inline bint is_coded_above_right(const Plane* plane, const Area* area) noexcept nogil:
    cdef int end = area.x + (2 << area.log_width)
    return area.y > 0 and end <= plane.width and plane.coded_rows[(end >> MIN_LOG) - 1] >= area.y


cdef inline void measure_border(BorderFeatures* features, const int32_t* corner, Py_ssize_t along,
                                Py_ssize_t away, int log_length, int32_t step) noexcept nogil:
    cdef int32_t lengthwise = 0, crosswise = 0
    cdef const int32_t* line = corner - away
    cdef int i
    for i in range(1, 1 << log_length):
        lengthwise += magnitude(line[i * along] - line[(i - 1) * along])
        crosswise += magnitude(line[i * along] - line[i * along - away])
    features.lengthwise = ((lengthwise << 6) >> log_length) // step
    features.crosswise = ((crosswise << 6) >> log_length) // step


cdef inline void gather_features(BlockFeatures* features, const Planes* planes, const Area* area,
                                 int32_t step, int32_t scale) noexcept nogil:
    """All but those of the extent."""
    cdef const Plane* plane = planes.own
    cdef int x = area.x, y = area.y, width = 1 << area.log_width, height = 1 << area.log_height
    cdef int quarter, other, reference
    memset(features, 0, sizeof(BlockFeatures))
    for quarter in range(1, 4, 2):
        if y > 0:
            add_cell(features.cells[ABOVE], plane, x + quarter * width // 4, y - 1, 1)
        if x > 0:
            add_cell(features.cells[LEFT], plane, x - 1, y + quarter * height // 4, 1)
        for reference in range(planes.reference_count):
            for other in range(1, 4, 2):
                add_cell(features.cells[FIRST_REFERENCE + reference], planes.references[reference],
                         x + other * width // 4, y + quarter * height // 4, 1)
    if planes.reference_count < 1 and y > 0 and x > 0:
        add_cell(features.cells[FIRST_REFERENCE], plane, x - 1, y - 1, 2)
    if planes.reference_count < 2 and is_coded_above_right(plane, area):
        add_cell(features.cells[SECOND_REFERENCE], plane, x + width, y - 1, 2)
    if y > 0:
        measure_border(&features.top, samples_at(plane, x, y), 1, plane.stride, area.log_width, step)
    if x > 0:
        measure_border(&features.left, samples_at(plane, x, y), plane.stride, 1, area.log_height, step)
    features.step, features.scale, features.width, features.height = step >> 2, scale >> 3, width, height
    features.middle_step_ratio = 16 * plane.steps[2 * ZONE_SIDE + 2] // plane.steps[0]
    features.high_step_ratio = 16 * plane.steps[6 * ZONE_SIDE + 6] // plane.steps[0]


cdef inline int32_t read_outline(int32_t* out, const Plane* plane, const Area* area, int top,
                                 int left) noexcept nogil:
    """`top` samples above the block, then `left` beside it, less their mean, which it returns."""
    cdef const int32_t* corner = samples_at(plane, area.x, area.y)
    cdef int32_t total = 0
    cdef Py_ssize_t i
    for i in range(top + left):
        out[i] = corner[i - plane.stride if i < top else (i - top) * plane.stride - 1]
        total += out[i]
    total //= max(top + left, 1)
    for i in range(vectors_for(top + left)):
        store_words(out + WORDS * i, load_words(out + WORDS * i) - total)
    return total


cdef inline int32_t dc_of(const Bases* bases, const Area* area, int32_t mean) noexcept nogil:
    return <int32_t>(
        (<int64_t>mean * bases.roots[area.log_width - MIN_LOG] * bases.roots[area.log_height - MIN_LOG])
        >> 2 * ROOT_BITS
    )


cdef inline void transform_border(Border* border, const Bases* bases, const int32_t* corner, Py_ssize_t along,
                                  Py_ssize_t away, int log_length, int log_depth, int count,
                                  int32_t flat_dc) noexcept nogil:
    cdef int32_t lines[BORDER_LINES][MAX_SIDE]
    cdef int64_t root = bases.roots[log_depth - MIN_LOG]
    cdef int line, i
    for i in range(1 << log_length):
        for line in range(<int>BORDER_LINES):
            lines[line][i] = <int32_t>((corner[i * along - (line + 1) * away] * root) >> ROOT_BITS)
    multiply(border.outer[0], LINE, lines[0], MAX_SIDE, bases.columns[log_length - MIN_LOG],
             basis_stride(log_length), BORDER_LINES, 1 << log_length, count)
    for line in range(<int>BORDER_LINES):
        border.outer[line][0] -= flat_dc


cdef inline void transform_borders(Surroundings* near, const Bases* bases, const Plane* plane,
                                   const Area* area, Extent extent) noexcept nogil:
    cdef const int32_t* corner = samples_at(plane, area.x, area.y)
    cdef int line, v
    if area.y > 0:
        transform_border(&near.top, bases, corner, 1, plane.stride, area.log_width, area.log_height,
                         extent.u + 1, near.flat_dc)
    if area.x > 0:
        transform_border(&near.unreversed_left, bases, corner, plane.stride, 1, area.log_height,
                         area.log_width, extent.v + 1, near.flat_dc)
        for v in range(extent.v + 1):
            for line in range(<int>BORDER_LINES):
                near.left.outer[line][row_slot(v)] = near.unreversed_left.outer[line][v]


cdef inline const int32_t* source_of(int spectrum, const Planes* planes, const Area* area) noexcept nogil:
    """Where the samples of one of the SPECTRA start, or NULL if they are absent."""
    cdef const Plane* plane = planes.own
    cdef int x = area.x, y = area.y, width = 1 << area.log_width, height = 1 << area.log_height
    if spectrum == ABOVE:
        y -= height
    elif spectrum == LEFT:
        x -= width
    elif spectrum - FIRST_REFERENCE < planes.reference_count:
        plane = planes.references[spectrum - FIRST_REFERENCE]
    elif spectrum == FIRST_REFERENCE:
        x, y = x - width, y - height
    elif is_coded_above_right(plane, area):
        x, y = x + width, y - height
    else:
        return NULL
    return samples_at(plane, x, y) if min(x, y) >= 0 else NULL


cdef inline void gather_surroundings(Surroundings* near, const Bases* bases, const Planes* planes,
                                     const Area* area, Extent extent, int32_t step) noexcept nogil:
    """Fills in everything for the frequencies within the extent."""
    cdef int top = (area.y > 0) << area.log_width, left = (area.x > 0) << area.log_height, i, reference
    cdef int32_t outline[2 * MAX_SIDE]
    cdef int32_t reference_outline[2 * MAX_SIDE]
    cdef int32_t flat_dcs[SPECTRA]
    cdef const int32_t* source
    cdef int32_t* spectrum
    cdef ReferenceFit fit

    near.flat_dc = dc_of(bases, area, read_outline(outline, planes.own, area, top, left))
    transform_borders(near, bases, planes.own, area, extent)
    for i in range(<int>SPECTRA):
        flat_dcs[i] = near.flat_dc
    memset(near.border_slopes, 0, sizeof(near.border_slopes))
    for reference in range(planes.reference_count):
        flat_dcs[FIRST_REFERENCE + reference] = dc_of(
            bases, area, read_outline(reference_outline, planes.references[reference], area, top, left)
        )
        fit.covariance = fit.variance = 0
        for i in range(top + left):
            add_to_fit(&fit, outline[i], reference_outline[i])
        near.border_slopes[reference] = slope_of(fit.covariance, fit.variance, step)
    for i in range(<int>SPECTRA):
        source = source_of(i, planes, area)
        near.spectra[i] = &near.zeros[SKEWED_ORIGIN]
        if source != NULL:
            near.spectra[i] = spectrum = &near.room[i][SKEWED_ORIGIN]
            forward_dct(bases, spectrum, source, planes.own.stride, area, extent, &near.transform_room)
            spectrum[0] = clamp(spectrum[0] - flat_dcs[i], MAX_COEFFICIENT)
