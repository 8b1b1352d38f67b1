# Fields of any width up to 64 bits, packed from the lowest bit of each byte up.

from libc.stdint cimport uint8_t, uint64_t

from cabaccli.codec.core._checks cimport View, require, uint8s, view_of
from cabaccli.codec.simd.vectors cimport top_bit


cdef enum:
    PART = 32  # a field goes in two parts, so that each fits beside the bits that are held


cdef uint64_t* fields_of(array, Py_ssize_t count) except? NULL:
    cdef View view = view_of(array, "LQ", 1, True)
    require(view.shape[0] == count and view.itemsize == 8 and (view.strides[0] == 8 or count < 2),
            "a row of 64-bit fields")
    return <uint64_t*>view.data


cdef inline uint64_t lowest(uint64_t value, int count) noexcept nogil:
    return value & ((<uint64_t>1 << count) - 1)


def bit_lengths(values, lengths):
    cdef Py_ssize_t count = len(values), i
    cdef const uint64_t* given = fields_of(values, count)
    cdef uint8_t* out = uint8s(lengths, count)
    with nogil:
        for i in range(count):
            out[i] = top_bit(given[i] | 1) + (given[i] != 0)


def pack(values, widths, packed):
    """Stops where `packed` ends. Bits beyond a field's width are ignored."""
    cdef Py_ssize_t count = len(values), size = len(packed), at = 0, i
    cdef const uint64_t* given = fields_of(values, count)
    cdef const uint8_t* lengths = uint8s(widths, count)
    cdef uint8_t* out = uint8s(packed, size)
    cdef uint64_t held = 0
    cdef int filled = 0, done, part
    with nogil:
        for i in range(count):
            done = 0
            while done < min(lengths[i], 2 * PART):
                part = min(lengths[i] - done, <int>PART)
                held |= lowest(given[i] >> done, part) << filled
                filled += part
                done += part
                while filled >= 8:
                    if at < size:
                        out[at] = <uint8_t>held
                    at, held, filled = at + 1, held >> 8, filled - 8
        if at < size:
            out[at] = <uint8_t>held


def unpack(bytes packed, widths, values):
    """Reads zeros past the end."""
    cdef Py_ssize_t count = len(values), size = len(packed), at = 0, i
    cdef uint64_t* out = fields_of(values, count)
    cdef const uint8_t* lengths = uint8s(widths, count)
    cdef const uint8_t* given = packed
    cdef uint64_t held = 0, value
    cdef int filled = 0, done, part
    with nogil:
        for i in range(count):
            done = value = 0
            while done < min(lengths[i], 2 * PART):
                part = min(lengths[i] - done, <int>PART)
                while filled < part:
                    held |= <uint64_t>(given[at] if at < size else 0) << filled
                    at, filled = at + 1, filled + 8
                value |= lowest(held, part) << done
                held, filled, done = held >> part, filled - part, done + part
            out[i] = value
