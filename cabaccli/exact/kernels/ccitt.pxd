# Writes fax lines: ITU-T T.4 in one or two dimensions, and T.6. A pixel is a byte, 0 for white.

from libc.stdint cimport uint8_t, uint16_t

from cabaccli.codec.simd.vectors cimport top_bit
from cabaccli.exact.kernels.bits cimport BitWriter, put_msb


cdef enum:
    TERMINATING_CODES = 64  # then one make-up code for each multiple of 64
    LONGEST_MAKE_UP = 2560
    RUN_CODES = TERMINATING_CODES + LONGEST_MAKE_UP // 64
    END_OF_LINE_BITS = 12
    # Here and in the tables of runs, a code has a 1 before it to give its length. T.4 Table 4.
    PASS_MODE = 0b1_0001
    HORIZONTAL_MODE = 0b1_001
    MAX_VERTICAL = 3


cdef inline void put_code(BitWriter* writer, int marked) noexcept nogil:
    cdef int size = top_bit(marked | 1)
    put_msb(writer, marked & ((1 << size) - 1), size)


cdef inline void put_run(BitWriter* writer, const uint16_t* codes, int colour, int length) noexcept nogil:
    codes += colour * RUN_CODES
    while length >= LONGEST_MAKE_UP + 64:
        put_code(writer, codes[RUN_CODES - 1])
        length -= LONGEST_MAKE_UP
    if length >= 64:
        put_code(writer, codes[TERMINATING_CODES - 1 + length // 64])
    put_code(writer, codes[length % 64])


cdef inline void put_vertical(BitWriter* writer, int offset) noexcept nogil:
    cdef int size = offset if offset > 0 else -offset
    if size:
        put_msb(writer, 2 + (offset > 0), 3 if size == 1 else 4 + size)
    else:
        put_msb(writer, 1, 1)


cdef inline int run_end(const uint8_t* line, int start, int width, int colour) noexcept nogil:
    while start < width and line[start] == colour:
        start += 1
    return start


cdef inline void put_runs(BitWriter* writer, const uint16_t* codes, const uint8_t* line,
                          int width) noexcept nogil:
    cdef int start = 0, colour = 0, end
    while start < width:
        end = run_end(line, start, width, colour)
        put_run(writer, codes, colour, end - start)
        start, colour = end, 1 - colour


cdef inline void put_changes(BitWriter* writer, const uint16_t* codes, const uint8_t* line,
                             const uint8_t* reference, int width) noexcept nogil:
    """T.4 4.2.1.3, with its names for the changing elements."""
    cdef int a0 = 0, colour = 0, a2
    cdef int a1 = run_end(line, 0, width, 0), b1 = run_end(reference, 0, width, 0)
    cdef int b2 = run_end(reference, b1, width, 1)
    # The last b1 and b2 found for each colour. They hold until a0 reaches b1, which keeps a line linear.
    cdef int[2] b1s = [b1, 0]
    cdef int[2] b2s = [b2, 0]
    while True:
        if b2 < a1:
            put_code(writer, PASS_MODE)
            a0 = b2
        elif -MAX_VERTICAL <= a1 - b1 <= MAX_VERTICAL:
            put_vertical(writer, a1 - b1)
            a0, colour = a1, 1 - colour
            a1 = run_end(line, a0, width, colour)
        else:
            a2 = run_end(line, a1, width, 1 - colour)
            put_code(writer, HORIZONTAL_MODE)
            put_run(writer, codes, colour, a1 - a0)
            put_run(writer, codes, 1 - colour, a2 - a1)
            a0 = a2
            a1 = run_end(line, a0, width, colour)
        if a0 == width:
            return
        if b1s[colour] <= a0:
            b1s[colour] = run_end(reference, run_end(reference, a0, width, 1 - colour), width, colour)
            b2s[colour] = run_end(reference, b1s[colour], width, 1 - colour)
        b1, b2 = b1s[colour], b2s[colour]
