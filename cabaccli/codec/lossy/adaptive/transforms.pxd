# The integer DCT between a plane's samples and a block's spectrum.
#
# The rounded bases keep the DCT's symmetries, and sums are rounded only at the end of a pass. So partial
# butterflies give exactly the matrix products that the format specifies.

from libc.stdint cimport int32_t
from libc.string cimport memcpy

from cabaccli.codec.lossy.adaptive.planes cimport (
    MAX_SAMPLE, MAX_SIDE, MIN_LOG, SIDE_COUNT, Area, Plane, samples_at,
)
from cabaccli.codec.engines.learned.spectrum cimport Extent
from cabaccli.codec.simd.vectors cimport BASIS_BITS, multiply
from cabaccli.codec.simd.words cimport (
    MAX_WORDS, WORDS, Factors, Products, Words, add_multiple, add_products, all_products, all_words,
    clamp_words, factors_of, load_words, shifted_down, store_words, subtract_products, transpose_square,
    vectors_for,
)


cdef enum:
    SKEWED_ROWS = 2 * MAX_SIDE + MAX_WORDS  # the diagonals of a spectrum, in whole vectors


cdef struct Bases:
    # [side][frequency][position], and the transposes; rows are at least 8 long.
    const int32_t* rows[SIDE_COUNT]
    const int32_t* columns[SIDE_COUNT]
    int32_t roots[SIDE_COUNT]  # sqrt(side), with ROOT_BITS


cdef struct TransformRoom:
    Words frequencies[MAX_SIDE]
    int32_t halfway[MAX_SIDE][MAX_SIDE]  # between the two passes
    int32_t sheared[MAX_SIDE][SKEWED_ROWS]  # [u][u + v]


cdef inline int basis_stride(int log_side) noexcept nogil:
    return max(8, 1 << log_side)


cdef inline int skewed_pitch(Extent extent) noexcept nogil:
    return WORDS * vectors_for(extent.u + 1)


cdef inline Words weigh_lines(const Factors* lines, const int32_t* weights, Py_ssize_t count) noexcept nogil:
    """`count` is even."""
    cdef Products total = all_products(1 << (BASIS_BITS - 1))
    cdef const Factors* end = lines + count
    while True:
        total = add_multiple(total, lines[0], weights[0])
        total = add_multiple(total, lines[1], weights[1])
        lines, weights = lines + 2, weights + 2
        if lines == end:
            break
    return shifted_down(total, BASIS_BITS)


cdef inline void transform_columns(const Bases* bases, Words* out, const int32_t* lines, Py_ssize_t stride,
                                   int log_side, Py_ssize_t count) noexcept nogil:
    """The lowest `count` frequencies down a vector of columns.

    Odd frequencies see the differences of mirrored lines. The even ones see their sums, which fold again.
    """
    cdef const int32_t* basis = bases.rows[log_side - MIN_LOG]
    cdef Py_ssize_t length = 1 << log_side, pitch = basis_stride(log_side), spacing = 1, frequency, i
    cdef Words sums[MAX_SIDE >> 1]
    cdef Factors folded[MAX_SIDE >> 1]
    cdef Words first, second
    while length > 2 and spacing < count:
        length >>= 1
        for i in range(length):
            first, second = load_words(lines + i * stride), load_words(lines + (2 * length - 1 - i) * stride)
            sums[i], folded[i] = first + second, factors_of(first - second)
        frequency = spacing
        while frequency < count:
            out[frequency] = weigh_lines(folded, basis + frequency * pitch, length)
            frequency += 2 * spacing
        lines, stride, spacing = <const int32_t*>sums, WORDS, 2 * spacing
    # Either two lines are left, or only DC, which weighs all alike.
    first = second = all_words(0)
    for i in range(length >> 1):
        first += load_words(lines + 2 * i * stride)
        second += load_words(lines + (2 * i + 1) * stride)
    folded[0], folded[1] = factors_of(first), factors_of(second)
    out[0] = weigh_lines(folded, basis, 2)
    if spacing < count:
        out[spacing] = weigh_lines(folded, basis + spacing * pitch, 2)


cdef inline void forward_dct(const Bases* bases, int32_t* out, const int32_t* samples, Py_ssize_t stride,
                             const Area* area, Extent extent, TransformRoom* room) noexcept nogil:
    """The spectrum within the extent and one diagonal beyond, skewed: [u + v][u], by `skewed_pitch`.

    What lies outside that is left undefined.
    """
    cdef int pitch = skewed_pitch(extent), strip, group, count, u, v, diagonal
    cdef int32_t* turned = room.halfway[0]  # [group of v][x][v]
    for strip in range(vectors_for(1 << area.log_width)):
        transform_columns(bases, room.frequencies, samples + WORDS * strip, stride, area.log_height,
                          extent.v + 1)
        for group in range(vectors_for(extent.v + 1)):
            transpose_square(turned + (group * MAX_SIDE + WORDS * strip) * WORDS, WORDS,
                             room.frequencies + WORDS * group, WORDS)
    for group in range(vectors_for(extent.v + 1)):
        v = WORDS * group
        count = min(extent.u, extent.diagonal + 1 - v) + 1
        transform_columns(bases, room.frequencies, turned + v * MAX_SIDE, WORDS, area.log_width, count)
        for u in range(count):
            store_words(&room.sheared[u][u + v], room.frequencies[u])
    for strip in range(vectors_for(extent.u + 1)):
        u = diagonal = WORDS * strip
        while diagonal <= min(min(u + WORDS - 1, extent.u) + extent.v, extent.diagonal + 1):
            transpose_square(out + diagonal * pitch + u, pitch, &room.sheared[u][diagonal], SKEWED_ROWS)
            diagonal += WORDS


cdef inline void store_samples(int32_t* out, Products total, bint narrow) noexcept nogil:
    cdef Words samples = clamp_words(shifted_down(total, BASIS_BITS), MAX_SAMPLE)
    if narrow:
        memcpy(out, &samples, sizeof(int32_t) << MIN_LOG)
    else:
        store_words(out, samples)


cdef inline void inverse_dct(const Bases* bases, Plane* plane, const Area* area, const int32_t* spectrum,
                             Extent extent, TransformRoom* room) noexcept nogil:
    """`spectrum` has rows of MAX_SIDE. Mirrored rows of samples differ in the sign of the odd frequencies."""
    cdef int across = basis_stride(area.log_width), down = basis_stride(area.log_height)
    cdef Py_ssize_t height = 1 << area.log_height, stride = plane.stride, strip, y, v
    cdef int32_t* out = samples_at(plane, area.x, area.y)
    cdef const int32_t* weights
    cdef bint narrow = 1 << area.log_width < WORDS
    cdef Factors lines[MAX_SIDE + 1]
    cdef Products even, odd
    multiply(room.halfway[0], MAX_SIDE, spectrum, MAX_SIDE, bases.rows[area.log_width - MIN_LOG], across,
             extent.v + 1, extent.u + 1, 1 << area.log_width)
    lines[extent.v + 1] = factors_of(all_words(0))
    for strip in range(vectors_for(1 << area.log_width)):
        for v in range(extent.v + 1):
            lines[v] = factors_of(load_words(&room.halfway[v][WORDS * strip]))
        weights = bases.columns[area.log_height - MIN_LOG]
        for y in range(height >> 1):
            even, odd = all_products(1 << (BASIS_BITS - 1)), all_products(0)
            for v in range((extent.v >> 1) + 1):
                even = add_multiple(even, lines[2 * v], weights[2 * v])
                odd = add_multiple(odd, lines[2 * v + 1], weights[2 * v + 1])
            store_samples(out + y * stride, add_products(even, odd), narrow)
            store_samples(out + (height - 1 - y) * stride, subtract_products(even, odd), narrow)
            weights += down
        out += WORDS
