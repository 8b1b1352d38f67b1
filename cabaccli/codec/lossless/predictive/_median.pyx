"""The median predictor of LOCO-I, applied to a channel's difference from its base."""

from libc.stdint cimport int32_t, uint8_t, uint16_t, uint32_t

ctypedef fused sample_t:
    uint8_t
    uint16_t


cdef inline int32_t predict(int32_t west, int32_t north, int32_t north_west) noexcept nogil:
    return min(max(west + north - north_west, min(west, north)), max(west, north))


cdef inline bint walk_row(
    const sample_t* samples,
    const sample_t* first,
    const sample_t* second,
    Py_ssize_t stride,
    Py_ssize_t width,
    int32_t max_value,
    bint has_base,
    bint is_top,
    int32_t* above,
    int32_t* residuals,
    bint restoring,
) noexcept nogil:
    """Fills the row's residuals, or its samples when `restoring`. False if a residual is out of range."""
    cdef int32_t modulus = max_value + 1, half = modulus >> 1
    cdef int32_t west = 0 if is_top else above[0]
    cdef int32_t north_west = west
    cdef int32_t north, base, guess, sample, residual
    cdef Py_ssize_t x
    for x in range(width):
        north = north_west if is_top else above[x]
        base = (first[x * stride] + second[x * stride]) >> 1 if has_base else 0
        guess = min(max(base + predict(west, north, north_west), 0), max_value)
        if restoring:
            residual = residuals[x]
            if residual < -half or residual >= modulus - half:
                return False
            sample = guess + residual
            if <uint32_t>sample > <uint32_t>max_value:
                sample += modulus if sample < 0 else -modulus
            (<sample_t*>samples)[x * stride] = <sample_t>sample
        else:
            sample = samples[x * stride]
            residual = sample - guess
            residuals[x] = residual + modulus * ((residual < -half) - (residual >= modulus - half))
        west = above[x] = sample - base
        north_west = north
    return True


cdef bint walk(
    const sample_t[:, :, :] pixels,
    int channel,
    tuple bases,
    int32_t max_value,
    int32_t[:, ::1] residuals,
    int32_t[::1] above,
    bint restoring,
) except -1:
    cdef Py_ssize_t height = pixels.shape[0], width = pixels.shape[1], y
    cdef Py_ssize_t stride = pixels.strides[1] // <Py_ssize_t>sizeof(sample_t)
    cdef bint has_base = len(bases) > 0, in_range = True
    cdef int first, second
    first, second = bases or (channel, channel)
    if min(channel, first, second) < 0 or max(channel, first, second) >= pixels.shape[2]:
        raise ValueError("no such channel")
    if residuals.shape[0] != height or not 0 < width == residuals.shape[1] == above.shape[0]:
        raise ValueError("the residuals do not match the pixels")
    with nogil:
        for y in range(height):
            in_range = walk_row(
                &pixels[y, 0, channel], &pixels[y, 0, first], &pixels[y, 0, second], stride, width,
                max_value, has_base, y == 0, &above[0], &residuals[y, 0], restoring,
            )
            if not in_range:
                break
    return in_range


def subtract(
    const sample_t[:, :, :] pixels,
    int channel,
    tuple bases,
    int max_value,
    int32_t[:, ::1] residuals,
    int32_t[::1] scratch_row,
):
    walk(pixels, channel, bases, max_value, residuals, scratch_row, False)


def restore(
    sample_t[:, :, :] pixels,
    int channel,
    tuple bases,
    int max_value,
    int32_t[:, ::1] residuals,
    int32_t[::1] scratch_row,
):
    return walk[sample_t](pixels, channel, bases, max_value, residuals, scratch_row, True)
