# From a block's levels to its residual, which is added to the prediction (H.265 8.6.2, 8.6.4 and 8.6.7).
#
# No sum can overflow: it has at most 32 products of a 16-bit value and a weight of at most 90.

from libc.stdint cimport int16_t, int32_t, uint16_t
from libc.string cimport memset

from cabaccli.codec.hevc.samples.planes cimport MAX_BLOCK_SIZE, Plane, block_samples, clip_sample
from cabaccli.codec.hevc.samples.scaling cimport Scaler, scale_level, scaler_of
from cabaccli.codec.hevc.samples.transforms cimport basis_of
from cabaccli.codec.hevc.syntax.coder cimport Picture, TransformBlock


# The length of a row is in its type, so that each size gets vector loops of its own.
cdef struct Row4:
    int32_t sums[4]

cdef struct Row8:
    int32_t sums[8]

cdef struct Row16:
    int32_t sums[16]

cdef struct Row32:
    int32_t sums[32]

ctypedef fused Row:
    Row4
    Row8
    Row16
    Row32


cdef inline void add_basis(Row* row, int32_t weight, const int32_t* basis) noexcept nogil:
    cdef size_t i
    for i in range(sizeof(Row) // sizeof(int32_t)):
        row.sums[i] += weight * basis[i]


cdef inline void add_transformed(
    Row* _kind, const TransformBlock* block, const int16_t* levels, int bit_depth, Plane* plane
) noexcept nogil:
    """Most levels are 0, so both passes add up only the basis functions that have a weight."""
    cdef int x, y, i, count = 0, size = sizeof(Row) // sizeof(int32_t), shift = 20 - bit_depth
    cdef int16_t[MAX_BLOCK_SIZE] used
    cdef int32_t[MAX_BLOCK_SIZE][MAX_BLOCK_SIZE] columns
    cdef const int32_t* bases[MAX_BLOCK_SIZE]
    cdef int rows = 0
    cdef int16_t any_level
    cdef Row row
    cdef Scaler scaler = scaler_of(block, bit_depth)
    cdef uint16_t* samples = block_samples(plane, block)

    memset(used, 0, size * sizeof(int16_t))
    for y in range(size):
        any_level = 0
        for x in range(size):
            used[x] |= levels[y * size + x]
            any_level |= levels[y * size + x]
        if any_level:
            rows = y + 1

    for x in range(size):
        if not used[x]:
            continue
        memset(&row, 0, sizeof(Row))
        for y in range(rows):
            if levels[y * size + x]:
                add_basis(&row, scale_level(&scaler, levels[y * size + x], y * size + x), basis_of(block, y))
        for y in range(size):
            columns[count][y] = min(max((row.sums[y] + 64) >> 7, -32768), 32767)
        bases[count] = basis_of(block, x)
        count += 1

    for y in range(size):
        for x in range(size):
            row.sums[x] = 1 << (shift - 1)
        for i in range(count):
            add_basis(&row, columns[i][y], bases[i])
        for x in range(size):
            samples[x] = clip_sample(samples[x] + (row.sums[x] >> shift), bit_depth)
        samples += plane.stride


cdef inline void add_untransformed(
    const TransformBlock* block, const int16_t* levels, int bit_depth, Plane* plane
) noexcept nogil:
    cdef int x, y, residual, size = 1 << block.log2_size, shift = 20 - bit_depth
    cdef Scaler scaler = scaler_of(block, bit_depth)
    cdef uint16_t* samples = block_samples(plane, block)
    for y in range(size):
        for x in range(size):
            residual = levels[y * size + x]
            if not block.transquant_bypass:
                residual = scale_level(&scaler, residual, y * size + x) * (32 * size)
                residual = (residual + (1 << (shift - 1))) >> shift
            samples[x] = clip_sample(samples[x] + residual, bit_depth)
        samples += plane.stride


cdef inline void add_residual(
    const Picture* picture, const TransformBlock* block, const int16_t* levels, Plane* plane
) noexcept nogil:
    """Adds what the size² levels, in row order, stand for. A block without levels is left as it is."""
    cdef int bit_depth = picture.bit_depths[block.component]
    if not block.has_levels:
        return
    if block.transquant_bypass or block.transform_skip:
        add_untransformed(block, levels, bit_depth, plane)
    elif block.log2_size == 2:
        add_transformed(<Row4*>NULL, block, levels, bit_depth, plane)
    elif block.log2_size == 3:
        add_transformed(<Row8*>NULL, block, levels, bit_depth, plane)
    elif block.log2_size == 4:
        add_transformed(<Row16*>NULL, block, levels, bit_depth, plane)
    else:
        add_transformed(<Row32*>NULL, block, levels, bit_depth, plane)
