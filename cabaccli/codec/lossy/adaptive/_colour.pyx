# Between pixels and planes. A plane's unit is 1/256 of an 8-bit sample, whatever the picture's depth.

from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t

from cabaccli.codec.core._checks cimport View, floats, int32s, require, view_of
from cabaccli.codec.simd.words cimport (
    WORDS, Factors, Products, Words, add_multiple, all_products, all_words, factors_of, load_words,
    max_words, min_words, shifted_down, store_triples,
)

ctypedef fused Sample:
    uint8_t
    uint16_t


cdef enum:
    FULL_SCALE = 255 * 256
    MATRIX_BITS = 14
    GAIN_BITS = 24
    SHIFT = MATRIX_BITS + GAIN_BITS
    RUN = 256
    BYTE_SHIFT = MATRIX_BITS + 8  # the gain to 8 bits is a power of two


cdef inline char* item_at(const View* view, Py_ssize_t i, Py_ssize_t j, Py_ssize_t k) noexcept nogil:
    return view.data + i * view.strides[0] + j * view.strides[1] + k * view.strides[2]


cdef inline bint is_packed_rgb(const View* view) noexcept nogil:
    return view.itemsize == view.strides[2] == 1 and view.shape[2] == view.strides[1] == 3


cdef inline void project(float* out, const Sample* samples, Py_ssize_t stride, Py_ssize_t count, float weight,
                         int32_t max_value, float overshoot) noexcept nogil:
    cdef float middle = max_value * <float>0.5
    cdef int32_t sample
    cdef Py_ssize_t x
    for x in range(count):
        sample = samples[x * stride]
        out[x] += weight * (sample - middle + overshoot * ((sample == max_value) - (sample == 0)))


def to_plane(pixels, axis, int max_value, float overshoot, plane):
    """Projects the pixels, centred on mid-grey, on one axis of the colour space.

    Samples of 0 and `max_value` move outward by `overshoot`, in the plane's units.
    """
    cdef View view = view_of(pixels, "BH", 3, False)
    cdef Py_ssize_t width = view.shape[1], stride = view.strides[1] // view.itemsize, x, y, channel
    cdef const float* weights = floats(axis, view.shape[2])
    cdef float* out = floats(plane, view.shape[0] * width)
    cdef float weight
    cdef char* row
    overshoot *= <float>max_value / <float>FULL_SCALE
    with nogil:
        for y in range(view.shape[0]):
            for x in range(width):
                out[x] = 0
            for channel in range(view.shape[2]):
                weight = weights[channel] * FULL_SCALE / max_value
                row = item_at(&view, y, 0, channel)
                if is_packed_rgb(&view):  # a known stride lets the loop vectorize
                    project(out, <uint8_t*>row, 3, width, weight, max_value, overshoot)
                elif view.itemsize == 1:
                    project(out, <uint8_t*>row, stride, width, weight, max_value, overshoot)
                else:
                    project(out, <uint16_t*>row, stride, width, weight, max_value, overshoot)
            out += width


cdef inline void store_samples(Sample* out, Py_ssize_t stride, const int64_t* sums, Py_ssize_t count,
                               int64_t gain, int max_value) noexcept nogil:
    cdef Py_ssize_t x
    cdef int64_t value
    for x in range(count):
        value = (sums[x] * gain + (<int64_t>1 << (SHIFT - 1))) >> SHIFT
        out[x * stride] = <Sample>min(max(value, 0), max_value)


cdef inline Py_ssize_t store_rgb(uint8_t* out, const char* rows, Py_ssize_t plane_stride, Py_ssize_t width,
                                 const int32_t* weights) noexcept nogil:
    """The common case, of three packed bytes. Returns how many pixels it did; the last few are left."""
    cdef int32_t matrix[3][3]  # a copy, which the stores cannot change
    cdef Factors samples[3]
    cdef Products total
    cdef Words packed, values
    cdef Py_ssize_t x = 0
    cdef int channel, plane
    for channel in range(3):
        for plane in range(3):
            matrix[channel][plane] = weights[3 * channel + plane]
    while 3 * (width - x) >= <Py_ssize_t>sizeof(Words):
        for plane in range(3):
            samples[plane] = factors_of(load_words(<const int32_t*>(rows + plane * plane_stride) + x))
        packed = all_words(0)
        for channel in range(3):
            total = all_products((FULL_SCALE // 2 << MATRIX_BITS) + (1 << (BYTE_SHIFT - 1)))
            for plane in range(3):
                total = add_multiple(total, samples[plane], matrix[channel][plane])
            values = min_words(max_words(shifted_down(total, BYTE_SHIFT), all_words(0)), all_words(255))
            packed |= values << all_words(8 * channel)
        store_triples(out + 3 * x, packed)
        x += WORDS
    return x


def to_pixels(planes, matrix, int max_value, pixels):
    """`planes` is [plane, y, x] with contiguous rows, and `matrix` is [channel, plane] in 1/16384."""
    cdef View source = view_of(planes, "i", 3, False), view = view_of(pixels, "BH", 3, True)
    cdef Py_ssize_t channels = view.shape[2], stride = view.strides[1] // view.itemsize
    cdef Py_ssize_t x, y, channel, plane, done, start, count
    cdef const int32_t* weights = int32s(matrix, channels * channels)
    cdef const int32_t* row
    cdef int64_t sums[RUN]
    cdef int64_t gain = ((<int64_t>max_value << GAIN_BITS) + FULL_SCALE // 2) // FULL_SCALE
    cdef int32_t weight
    require(source.shape[0] == channels and source.strides[2] == sizeof(int32_t), "a plane for each channel")
    require(source.shape[1] >= view.shape[0] and source.shape[2] >= view.shape[1],
            "planes that cover the pixels")
    with nogil:
        for y in range(view.shape[0]):
            done = 0
            if is_packed_rgb(&view) and max_value == 255:
                done = store_rgb(<uint8_t*>item_at(&view, y, 0, 0), item_at(&source, 0, y, 0),
                                 source.strides[0], view.shape[1], weights)
            for start in range(done, view.shape[1], 256):  # RUN, but a C loop needs a literal step
                count = min(<Py_ssize_t>RUN, view.shape[1] - start)
                for channel in range(channels):
                    for x in range(count):
                        sums[x] = <int64_t>(FULL_SCALE // 2) << MATRIX_BITS
                    for plane in range(channels):
                        weight = weights[channel * channels + plane]
                        row = <int32_t*>item_at(&source, plane, y, start)
                        for x in range(count):
                            sums[x] += <int64_t>weight * row[x]
                    if view.itemsize == 1:
                        store_samples(<uint8_t*>item_at(&view, y, start, channel), stride, sums, count, gain,
                                      max_value)
                    else:
                        store_samples(<uint16_t*>item_at(&view, y, start, channel), stride, sums, count, gain,
                                      max_value)
