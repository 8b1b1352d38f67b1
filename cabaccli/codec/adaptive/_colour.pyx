# Between pixels and planes. A plane's unit is 1/256 of an 8-bit sample, whatever the picture's depth.

from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t

ctypedef fused Sample:
    uint8_t
    uint16_t


cdef enum:
    FULL_SCALE = 255 * 256
    MATRIX_BITS = 14
    GAIN_BITS = 24
    SHIFT = MATRIX_BITS + GAIN_BITS
    RUN = 256


def to_plane(const Sample[:, :, :] pixels, const float[::1] axis, int max_value, float[:, ::1] plane):
    """Projects the pixels, centred on mid-grey, on one axis of the colour space."""
    cdef Py_ssize_t x, y, channel
    cdef float weight, middle = max_value / 2.0
    with nogil:
        for y in range(pixels.shape[0]):
            for x in range(pixels.shape[1]):
                plane[y, x] = 0
            for channel in range(pixels.shape[2]):
                weight = axis[channel] * FULL_SCALE / max_value
                for x in range(pixels.shape[1]):
                    plane[y, x] += weight * (pixels[y, x, channel] - middle)


def to_pixels(const int32_t[:, :, :] planes, const int32_t[:, ::1] matrix, int max_value,
              Sample[:, :, :] pixels):
    """`planes` is [plane, y, x] with contiguous rows, and `matrix` is [channel, plane] in 1/16384."""
    cdef Py_ssize_t x, y, channel, plane, start, count
    cdef int64_t sums[RUN]
    cdef int32_t weight
    cdef const int32_t* row
    cdef int64_t gain = ((<int64_t>max_value << GAIN_BITS) + FULL_SCALE // 2) // FULL_SCALE
    cdef int64_t value
    with nogil:
        for y in range(pixels.shape[0]):
            for start in range(0, pixels.shape[1], 256):  # RUN, but a C loop needs a literal step
                count = min(<Py_ssize_t>RUN, pixels.shape[1] - start)
                for channel in range(pixels.shape[2]):
                    for x in range(count):
                        sums[x] = <int64_t>(FULL_SCALE // 2) << MATRIX_BITS
                    for plane in range(planes.shape[0]):
                        weight, row = matrix[channel, plane], &planes[plane, y, start]
                        for x in range(count):
                            sums[x] += <int64_t>weight * row[x]
                    for x in range(count):
                        value = (sums[x] * gain + (<int64_t>1 << (SHIFT - 1))) >> SHIFT
                        pixels[y, start + x, channel] = <Sample>min(max(value, 0), max_value)
