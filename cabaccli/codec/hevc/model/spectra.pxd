# The sources under the block's own transform, in its own units. Most blocks end early, so the frequencies
# are made a diagonal at a time, just before they are needed.

from libc.stdint cimport int32_t

from cabaccli.codec.hevc.model.octets cimport PARTS, Octet, part_of, set_part
from cabaccli.codec.hevc.model.sources cimport AREA, gather_borders, gather_squares
from cabaccli.codec.hevc.model.window cimport Window
from cabaccli.codec.hevc.samples.planes cimport MAX_BLOCK_SIZE
from cabaccli.codec.hevc.samples.scaling cimport LEVEL_SCALES
from cabaccli.codec.hevc.samples.transforms cimport basis_of
from cabaccli.codec.hevc.syntax.coder cimport Picture, TransformBlock
from cabaccli.codec.simd.words cimport Words, abs_words, all_words, clamp_words


cdef enum:
    STEP = 64  # a value's units to a quantizer step, where the scaling list has 16
    MAX_VALUE = 1 << 19
    SIZES = 4
    # DCTs of each size, then no transform in each size, and last the DST.
    UNTRANSFORMED = SIZES
    DST = 2 * SIZES
    BASES
    # A map of a block's frequencies has zeros all around.
    PAD = 2
    MAP_AREAS = 8 * 8 + 12 * 12 + 20 * 20 + 36 * 36


cdef struct Spectra:
    Octet squares[AREA]  # [y][x]; under a DCT, sums of mirrored rows and then their differences
    Octet rows[AREA]  # [v][x], folded likewise
    Octet maps[MAP_AREAS]
    Octet borders[MAX_BLOCK_SIZE]
    Octet energies  # each source's mean magnitude
    int32_t bases[BASES][AREA]
    Octet* map
    const int32_t* basis
    int size, pitch, shift, factor
    bint folded


cdef inline Py_ssize_t map_origin(int log2_size) noexcept nogil:
    """Each size has its own map, so that the zeros stay."""
    cdef int start = 0 if log2_size == 2 else 64 if log2_size == 3 else 208 if log2_size == 4 else 608
    return start + PAD * ((1 << log2_size) + 2 * PAD + 1)


cdef inline void fill_bases(Spectra* spectra) noexcept nogil:
    """Every row is about 64·√size long."""
    cdef TransformBlock block
    cdef int number, size, frequency, i
    for number in range(<int>BASES):
        block.log2_size, block.component = 2 + number % SIZES, number != DST
        size = 1 << block.log2_size
        for frequency in range(size):
            for i in range(size):
                spectra.bases[number][frequency * size + i] = (
                    basis_of(&block, frequency)[i] if number // SIZES != 1
                    else (i == frequency) * ((181 if number & 1 else 128) << (number % SIZES >> 1))
                )


cdef inline Words in_units(const Spectra* spectra, Words total) noexcept nogil:
    """`total` is 256·size times an orthonormal coefficient."""
    return clamp_words(total >> spectra.shift, MAX_VALUE >> 1) * all_words(spectra.factor) >> 8


cdef inline void fold(Octet* out, const Octet* lines, Py_ssize_t count, Py_ssize_t width) noexcept nogil:
    """Even frequencies need only the sums of mirrored lines, and odd ones their differences."""
    cdef Py_ssize_t line, i, half = count >> 1
    cdef Words near, far
    for line in range(half):
        for i in range(width * PARTS):
            near, far = part_of(lines + line * width, i), part_of(lines + (count - 1 - line) * width, i)
            set_part(out + line * width, i, near + far)
            set_part(out + (half + line) * width, i, near - far)


cdef inline void start_spectra(Spectra* spectra, const Window* window, const Picture* picture,
                               const TransformBlock* block) noexcept nogil:
    cdef int size = 1 << block.log2_size, qp = 4 if block.transquant_bypass else block.qp
    cdef int number = block.log2_size - 2
    cdef Py_ssize_t frequency, part, i
    cdef Octet[MAX_BLOCK_SIZE] borders
    cdef Words total
    if block.transform_skip or block.transquant_bypass:
        number += UNTRANSFORMED
    elif size == 4 and block.component == 0:
        number = DST
    spectra.basis, spectra.folded = spectra.bases[number], 0 < number < SIZES
    spectra.size, spectra.pitch = size, size + 2 * PAD
    spectra.map = spectra.maps + map_origin(block.log2_size)
    spectra.shift, spectra.factor = block.log2_size + 2 + qp // 6, 256 * STEP // LEVEL_SCALES[qp % 6]

    cdef Octet* squares = &spectra.rows[0] if spectra.folded else &spectra.squares[0]
    gather_squares(squares, window, picture, block, size)
    for part in range(<int>PARTS):
        total = all_words(0)
        for i in range(size * size):
            total += abs_words(part_of(squares + i, part))
        set_part(&spectra.energies, part, in_units(spectra, total << (8 - block.log2_size)))
    if spectra.folded:
        fold(spectra.squares, squares, size, size)

    gather_borders(borders, window, block, size)
    for frequency in range(size):
        for part in range(<int>PARTS):
            total = weighed(borders, 1, spectra.basis + frequency * size, size, part)
            set_part(spectra.borders + frequency, part, in_units(spectra, total << (2 + block.log2_size)))


cdef inline Words weighed(const Octet* first, Py_ssize_t stride, const int32_t* weights, Py_ssize_t count,
                          Py_ssize_t part) noexcept nogil:
    """`count` is a multiple of 4."""
    cdef Words total = all_words(0)
    cdef Py_ssize_t i, j
    for i in range(count >> 2):
        for j in range(4):
            total += part_of(first + (4 * i + j) * stride, part) * all_words(weights[4 * i + j])
    return total


cdef inline void transform_columns(Spectra* spectra, Py_ssize_t v) noexcept nogil:
    cdef Py_ssize_t size = spectra.size, count = size >> spectra.folded, group, y, i
    cdef const Octet* lines = spectra.squares + (v & spectra.folded) * count * size
    cdef Octet[MAX_BLOCK_SIZE] row
    cdef Octet* out = &row[0] if spectra.folded else spectra.rows + v * size
    cdef Words[4] totals
    for group in range(size * PARTS >> 2):
        for i in range(4):
            totals[i] = all_words(8)
        for y in range(count):
            for i in range(4):
                totals[i] += part_of(lines + y * size, 4 * group + i) * all_words(spectra.basis[v * size + y])
        for i in range(4):
            set_part(out, 4 * group + i, totals[i] >> 4)
    if spectra.folded:
        fold(spectra.rows + v * size, row, size, 1)


cdef inline void add_diagonal(Spectra* spectra, Py_ssize_t diagonal) noexcept nogil:
    cdef Py_ssize_t size = spectra.size, count = size >> spectra.folded, u, v, part
    cdef Words total
    if diagonal < size:
        transform_columns(spectra, diagonal)
    for v in range(max(diagonal - size + 1, 0), min(diagonal + 1, size)):
        u = diagonal - v
        for part in range(<int>PARTS):
            total = weighed(spectra.rows + v * size + (u & spectra.folded) * count, 1,
                            spectra.basis + u * size, count, part)
            set_part(spectra.map + v * spectra.pitch + u, part, in_units(spectra, total))
