# PackBits (TIFF 6.0, section 9). Encoders differ in where they end a packet, so contexts learn each one's
# habits. One function serves both directions.

from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcpy, memset

from cabaccli.codec.engines.learned.contexts cimport Flag, code_expected, code_flag
from cabaccli.codec.engines.learned.rangecoder cimport RangeCoder
from cabaccli.exact.kernels.bits cimport BitWriter, put_byte


cdef enum:
    MAX_PACKET = 128
    NO_OPERATION = 128  # a header that no encoder writes
    RUN_CLASSES = 6
    LENGTH_CLASSES = 4


cdef struct PacketModel:
    Flag is_run[RUN_CLASSES][2]
    Flag crosses_rows, run_differs
    Flag ends[2][RUN_CLASSES][LENGTH_CLASSES]


cdef inline int packet_length(int header) noexcept nogil:
    return header + 1 if header < NO_OPERATION else 257 - header


cdef inline int64_t expand_packbits(const uint8_t* packed, int64_t packed_size, uint8_t* plain,
                                    int64_t size) noexcept nogil:
    """Returns how many packed bytes fill `plain` exactly, or 0."""
    cdef int64_t at = 0, position = 0
    cdef int length, taken
    while position < size:
        if at == packed_size or packed[at] == NO_OPERATION:
            return 0
        length = packet_length(packed[at])
        taken = length if packed[at] < NO_OPERATION else 1
        if at + 1 + taken > packed_size or position + length > size:
            return 0
        if packed[at] < NO_OPERATION:
            memcpy(plain + position, packed + at + 1, length)
        else:
            memset(plain + position, packed[at + 1], length)
        at += 1 + taken
        position += length
    return at


cdef inline int run_length(const uint8_t* plain, int64_t limit) noexcept nogil:
    cdef int length = 1
    while length < limit and plain[length] == plain[0]:
        length += 1
    return length


cdef inline int run_class(const uint8_t* plain, int64_t left) noexcept nogil:
    """No run; a pair before a lone byte, before a run or at the row's end; three; more."""
    cdef int length = run_length(plain, min(left, 4))
    if length != 2:
        return 0 if length == 1 else length + 1
    return 3 if left == 2 else run_length(plain + 2, min(left - 2, 2))


cdef inline bint code_packets(RangeCoder* coder, PacketModel* model, const uint8_t* packed, BitWriter* writer,
                              const uint8_t* plain, int64_t size, int64_t row_bytes) noexcept nogil:
    """An encoder gives `packed`, which must expand to `plain`. Both directions write it."""
    cdef int64_t position = 0, left, at
    cdef int header = 0, length, longest, expected, was_run = 0, is_run, filled
    while position < size:
        if coder.encoding:
            header = packed[writer.position]
        length, longest = packet_length(header), min(size - position, <int64_t>MAX_PACKET)
        left = min(row_bytes - position % row_bytes, size - position)
        is_run = run_length(plain + position, min(longest, 2)) == 2 and code_flag(
            coder, &model.is_run[run_class(plain + position, left)][was_run], header > NO_OPERATION
        )
        if is_run:
            expected = longest = run_length(plain + position, longest)
            if longest > left and not code_flag(coder, &model.crosses_rows, length > left):
                expected = left
            length = 1 + code_expected(coder, &model.run_differs, 7, expected - 1, length - 1)
            if not 2 <= length <= longest:
                return False
            put_byte(writer, 257 - length)
            put_byte(writer, plain[position])
        else:
            filled = 1
            while filled < longest:
                at = position + filled
                left = left - 1 or min(row_bytes, size - at)
                if code_flag(coder, &model.ends[at % row_bytes == 0][run_class(plain + at, left)][
                        max(filled - (MAX_PACKET - LENGTH_CLASSES), 0)], filled == length):
                    break
                filled += 1
            length = filled
            put_byte(writer, length - 1)
            for at in range(position, position + length):
                put_byte(writer, plain[at])
        position += length
        was_run = is_run
    return True
