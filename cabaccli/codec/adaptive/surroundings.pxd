# What is known of a block before its first coefficient: its neighbours, its borders, and earlier planes.

from libc.stdint cimport int16_t, int32_t, int64_t
from libc.string cimport memset

from cabaccli.codec.adaptive.planes cimport (
    CELL_FIELDS, MAX_AREA, MAX_COEFFICIENT, MAX_SIDE, MIN_LOG, Area, Bases, Plane, basis_stride, cell_at,
    forward_dct, samples_at,
)
from cabaccli.codec.learned.spectrum cimport slope_of
from cabaccli.codec.simd.vectors cimport clamp, magnitude, multiply


cdef enum:
    # A block's context features: four cells, then these.
    BORDER_FEATURES = 4 * CELL_FIELDS
    SHAPE_FEATURES = BORDER_FEATURES + 4
    EXTENT_FEATURES = SHAPE_FEATURES + 6
    CONTEXT_FEATURES = EXTENT_FEATURES + 6

    # Spectra of the same shape as the block. Without a guide, the last two are diagonal neighbours.
    ABOVE = 0
    LEFT = 1
    FIRST_GUIDE = 2
    SECOND_GUIDE = 3
    REFERENCES = 4


cdef struct Planes:
    Plane* own
    const Plane* guides[2]  # the first plane and the one before this
    int rank  # 0, 1, or 2 for every later plane


cdef struct Border:
    # By frequency along one side of the block, in the units of a coefficient.
    int32_t outer[2][MAX_SIDE]  # the two lines outside it, nearest first
    int32_t inner[2][MAX_SIDE]  # what the coefficients coded so far put on the two lines inside


cdef struct Surroundings:
    int32_t flat_dc  # the DC that continues the border's mean
    Border top, left
    const int32_t* references[REFERENCES]
    int32_t reference_dcs[REFERENCES]
    int32_t border_slopes[2]
    int32_t spectra[REFERENCES][MAX_AREA]
    int32_t zeros[MAX_AREA]
    int32_t scratch[2 * MAX_AREA]


cdef inline void add_cell(int32_t* features, const Plane* plane, int x, int y, int weight) noexcept nogil:
    cdef const int16_t* cell = cell_at(plane, x >> 2, y >> 2)
    cdef int field
    for field in range(<int>CELL_FIELDS):
        features[field] += weight * cell[field]


cdef inline bint is_coded_above_right(const Plane* plane, const Area* area) noexcept nogil:
    cdef int end = area.x + (2 << area.log_width)
    return area.y > 0 and end <= plane.width and plane.coded_rows[(end >> 2) - 1] >= area.y


cdef inline void measure_border(int32_t* features, const int32_t* corner, Py_ssize_t along, Py_ssize_t away,
                                int log_length, int32_t step) noexcept nogil:
    """How much the line outside the block varies along itself, and from the next line out."""
    cdef int32_t lengthwise = 0, crosswise = 0
    cdef const int32_t* line = corner - away
    cdef int i
    for i in range(1, 1 << log_length):
        lengthwise += magnitude(line[i * along] - line[(i - 1) * along])
        crosswise += magnitude(line[i * along] - line[i * along - away])
    features[0] = ((lengthwise << 6) >> log_length) // step
    features[1] = ((crosswise << 6) >> log_length) // step


cdef inline void describe(int32_t* features, const Planes* planes, const Area* area, int32_t step,
                          int32_t scale) noexcept nogil:
    """The context features of an area, all but its extent."""
    cdef const Plane* plane = planes.own
    cdef int x = area.x, y = area.y, width = 1 << area.log_width, height = 1 << area.log_height
    cdef int quarter, other, guide
    memset(features, 0, CONTEXT_FEATURES * sizeof(int32_t))
    for quarter in range(1, 4, 2):
        if y > 0:
            add_cell(features, plane, x + quarter * width // 4, y - 1, 1)
        if x > 0:
            add_cell(features + <int>CELL_FIELDS, plane, x - 1, y + quarter * height // 4, 1)
        for guide in range(planes.rank):
            for other in range(1, 4, 2):
                add_cell(features + (2 + guide) * CELL_FIELDS, planes.guides[guide],
                         x + other * width // 4, y + quarter * height // 4, 1)
    if planes.rank < 1 and y > 0 and x > 0:
        add_cell(features + 2 * CELL_FIELDS, plane, x - 1, y - 1, 2)
    if planes.rank < 2 and is_coded_above_right(plane, area):
        add_cell(features + 3 * CELL_FIELDS, plane, x + width, y - 1, 2)
    if y > 0:
        measure_border(features + <int>BORDER_FEATURES, samples_at(plane, x, y), 1, plane.stride,
                       area.log_width, step)
    if x > 0:
        measure_border(features + <int>BORDER_FEATURES + 2, samples_at(plane, x, y), plane.stride, 1,
                       area.log_height, step)
    features += <int>SHAPE_FEATURES
    features[0] = step >> 2
    features[1] = 16 * plane.steps[2 * 8 + 2] // plane.steps[0]
    features[2] = 16 * plane.steps[6 * 8 + 6] // plane.steps[0]
    features[3] = scale >> 3
    features[4] = width
    features[5] = height


cdef inline int read_border(int32_t* out, const Plane* plane, const Area* area) noexcept nogil:
    """The line above the block, then the one left of it, where they exist. Returns their length."""
    cdef const int32_t* corner = samples_at(plane, area.x, area.y)
    cdef int i, count = 0
    if area.y > 0:
        count = 1 << area.log_width
        for i in range(count):
            out[i] = corner[i - plane.stride]
    if area.x > 0:
        for i in range(1 << area.log_height):
            out[count + i] = corner[i * plane.stride - 1]
        count += 1 << area.log_height
    return count


cdef inline int32_t remove_mean(int32_t* line, int count) noexcept nogil:
    cdef int32_t total = 0
    cdef int i
    for i in range(count):
        total += line[i]
    total //= max(count, 1)
    for i in range(count):
        line[i] -= total
    return total


cdef inline int32_t dc_of(const Bases* bases, const Area* area, int32_t mean) noexcept nogil:
    return <int32_t>(
        (<int64_t>mean * bases.roots[area.log_width - MIN_LOG] * bases.roots[area.log_height - MIN_LOG]) >> 16
    )


cdef inline void transform_border(Border* border, const Bases* bases, const int32_t* corner, Py_ssize_t along,
                                  Py_ssize_t away, int log_length, int log_depth, int count,
                                  int32_t flat_dc) noexcept nogil:
    cdef int32_t lines[2][MAX_SIDE]
    cdef int64_t root = bases.roots[log_depth - MIN_LOG]
    cdef int line, i
    for line in range(2):
        for i in range(1 << log_length):
            lines[line][i] = <int32_t>((corner[i * along - (line + 1) * away] * root) >> 8)
    multiply(border.outer[0], MAX_SIDE, lines[0], MAX_SIDE, bases.columns[log_length - MIN_LOG],
             basis_stride(log_length), 2, 1 << log_length, count)
    for line in range(2):
        border.outer[line][0] -= flat_dc


cdef inline void refer(Surroundings* near, const Bases* bases, int index, const Plane* plane,
                       const Area* area, int right, int down, int columns, int rows,
                       int32_t flat_dc) noexcept nogil:
    """Points at the spectrum of the area that lies `right` and `down` blocks away."""
    cdef int x = area.x + right * (1 << area.log_width), y = area.y + down * (1 << area.log_height)
    forward_dct(bases, near.spectra[index], samples_at(plane, x, y), plane.stride, area, columns, rows,
                near.scratch)
    near.references[index] = near.spectra[index]
    near.reference_dcs[index] = clamp(near.references[index][0] - flat_dc, MAX_COEFFICIENT)


cdef inline void survey(Surroundings* near, const Bases* bases, const Planes* planes, const Area* area,
                        int columns, int rows, int32_t step) noexcept nogil:
    """Fills in everything for the lowest rows × columns of frequencies."""
    cdef const Plane* plane = planes.own
    cdef const int32_t* corner = samples_at(plane, area.x, area.y)
    cdef int32_t border[2 * MAX_SIDE]
    cdef int32_t guide_border[2 * MAX_SIDE]
    cdef int i, guide, count = read_border(border, plane, area)
    cdef int32_t flat_dc = dc_of(bases, area, remove_mean(border, count)), guide_dc
    cdef int64_t covariance, variance

    near.flat_dc = flat_dc
    for i in range(<int>REFERENCES):
        near.references[i] = near.zeros
        near.reference_dcs[i] = 0
    for i in range(2):
        memset(near.top.inner[i], 0, columns * sizeof(int32_t))
        memset(near.left.inner[i], 0, rows * sizeof(int32_t))
        near.border_slopes[i] = 0
    if area.y > 0:
        transform_border(&near.top, bases, corner, 1, plane.stride, area.log_width, area.log_height, columns,
                         flat_dc)
        refer(near, bases, ABOVE, plane, area, 0, -1, columns, rows, flat_dc)
    if area.x > 0:
        transform_border(&near.left, bases, corner, plane.stride, 1, area.log_height, area.log_width, rows,
                         flat_dc)
        refer(near, bases, LEFT, plane, area, -1, 0, columns, rows, flat_dc)
    if planes.rank < 1 and area.y > 0 and area.x > 0:
        refer(near, bases, FIRST_GUIDE, plane, area, -1, -1, columns, rows, flat_dc)
    if planes.rank < 2 and is_coded_above_right(plane, area):
        refer(near, bases, SECOND_GUIDE, plane, area, 1, -1, columns, rows, flat_dc)
    for guide in range(planes.rank):
        read_border(guide_border, planes.guides[guide], area)
        guide_dc = dc_of(bases, area, remove_mean(guide_border, count))
        refer(near, bases, FIRST_GUIDE + guide, planes.guides[guide], area, 0, 0, columns, rows, guide_dc)
        covariance = variance = 0
        for i in range(count):
            covariance += <int64_t>guide_border[i] * border[i]
            variance += <int64_t>guide_border[i] * guide_border[i]
        near.border_slopes[guide] = slope_of(covariance, variance, step)
