# Eight squares of samples that resemble a block's residual, side by side in octets.

from libc.stdint cimport int16_t, int32_t
from libc.string cimport memset

from cabaccli.codec.hevc.model.octets cimport OCTET, Octet
from cabaccli.codec.hevc.model.window cimport Window
from cabaccli.codec.hevc.samples.planes cimport MAX_BLOCK_SIZE
from cabaccli.codec.hevc.syntax.coder cimport Picture, TransformBlock


cdef enum:
    PREDICTION, SAMPLES_ABOVE, SAMPLES_LEFT, RESIDUAL_ABOVE, RESIDUAL_LEFT
    FIRST_RELATIVE  # of luma, the residual above and to the right; of chroma, luma's residual
    SECOND_RELATIVE  # of luma, the residual above and to the left; of Cr, Cb's residual
    LUMA_SAMPLES  # of chroma

cdef enum:
    # What lies across the top or the left border, for one column or row. The left's lanes follow the top's.
    MISMATCH  # the sample outside, less the prediction inside
    OUTER_SLOPE, INNER_SLOPE, BORDER_LEVEL
    BORDER_FIELDS

cdef enum:
    AREA = MAX_BLOCK_SIZE * MAX_BLOCK_SIZE


cdef struct Square:
    const int16_t* first
    Py_ssize_t stride
    int16_t less


cdef inline void shrink_luma(int16_t* out, const int16_t* luma, Py_ssize_t stride, const Picture* picture,
                             int size) noexcept nogil:
    cdef const int16_t* upper
    cdef const int16_t* lower
    cdef Py_ssize_t x, y
    for y in range(size):
        upper = luma + (y << picture.chroma_shift_y) * stride
        lower = upper + picture.chroma_shift_y * stride
        if picture.chroma_shift_x:
            for x in range(size):
                out[y * size + x] = (
                    upper[2 * x] + upper[2 * x + 1] + lower[2 * x] + lower[2 * x + 1] + 2
                ) >> 2
        else:
            for x in range(size):
                out[y * size + x] = upper[x]


cdef inline void gather_squares(Octet* out, const Window* window, const Picture* picture,
                                const TransformBlock* block, int size) noexcept nogil:
    """A missing source is 0. Samples are less their middle one, which keeps the DST's sums small."""
    cdef int16_t[2 * MAX_BLOCK_SIZE] zeros
    cdef int16_t[2][AREA] luma
    cdef Square[OCTET] squares
    cdef Py_ssize_t x, _y, i, stride = window.planes[0].stride, at = block.y * stride + block.x, luma_at
    cdef const int16_t* samples = <const int16_t*>window.planes[block.component].samples + at
    cdef const int16_t* residuals = window.residuals[block.component] + at
    cdef int16_t middle = samples[(stride + 1) * (size >> 1)]

    memset(zeros, 0, sizeof(zeros))
    for i in range(<int>OCTET):
        squares[i] = Square(&zeros[<int>MAX_BLOCK_SIZE], 0, 0)
    squares[<int>PREDICTION] = Square(samples, stride, middle)
    # A neighbour goes on into the block as its mirror image.
    if block.above & 1:
        squares[<int>SAMPLES_ABOVE] = Square(samples - stride, -stride, middle)
        squares[<int>RESIDUAL_ABOVE] = Square(residuals - stride, -stride, 0)
    if block.left & 1:
        squares[<int>SAMPLES_LEFT] = Square(samples - 1, stride, middle)
        squares[<int>RESIDUAL_LEFT] = Square(residuals - 1, stride, 0)
    if block.component == 0:
        if block.above >> ((size >> 1) - 1) & 1:
            squares[<int>FIRST_RELATIVE] = Square(residuals - size * stride + size, stride, 0)
        if block.corner:
            squares[<int>SECOND_RELATIVE] = Square(residuals - size * stride - size, stride, 0)
    else:
        luma_at = (block.y << picture.chroma_shift_y) * stride + (block.x << picture.chroma_shift_x)
        shrink_luma(luma[0], window.residuals[0] + luma_at, stride, picture, size)
        shrink_luma(luma[1], <const int16_t*>window.planes[0].samples + luma_at, stride, picture, size)
        squares[<int>FIRST_RELATIVE] = Square(&luma[0][0], size, 0)
        squares[<int>LUMA_SAMPLES] = Square(&luma[1][0], size, luma[1][(size + 1) * (size >> 1)])
        if block.component == 2:
            squares[<int>SECOND_RELATIVE] = Square(window.residuals[1] + at, stride, 0)
    for _y in range(size):
        for x in range(size):
            for i in range(<int>OCTET):
                at = -x if i == SAMPLES_LEFT or i == RESIDUAL_LEFT else x
                out[x].lanes[i] = <int16_t>(squares[i].first[at] - squares[i].less)
        out += size
        for i in range(<int>OCTET):
            squares[i].first += squares[i].stride


cdef inline void gather_borders(Octet* out, const Window* window, const TransformBlock* block,
                                int size) noexcept nogil:
    cdef Py_ssize_t i, side, along, across, stride = window.planes[0].stride
    cdef const int16_t* samples = <const int16_t*>window.planes[block.component].samples
    cdef const int16_t* inside
    cdef int32_t* lanes
    samples += block.y * stride + block.x
    cdef int middle = samples[(stride + 1) * (size >> 1)]
    memset(out, 0, size * sizeof(Octet))
    for side in range(2):
        along, across = stride if side else 1, 1 if side else stride
        if (block.left if side else block.above) & 1:
            for i in range(size):
                inside, lanes = samples + i * along, &out[i].lanes[side * BORDER_FIELDS]
                lanes[<int>MISMATCH] = inside[-across] - inside[0]
                lanes[<int>OUTER_SLOPE] = inside[-across] - inside[-2 * across]
                lanes[<int>INNER_SLOPE] = inside[across] - inside[0]
                lanes[<int>BORDER_LEVEL] = inside[-across] - middle
