# The door to every recipe's loops but Deflate's. A function that writes a stream writes as much as fits, and
# returns the whole length, or 0 if its input makes no sense.

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t
from libc.string cimport memset

from cabaccli.codec.core._checks cimport require
from cabaccli.codec.engines.learned._engine cimport Coder
from cabaccli.exact.kernels.bits cimport BitReader, BitWriter, bits_to_boundary, get_msb, put_msb
from cabaccli.exact.kernels.ccitt cimport END_OF_LINE_BITS, RUN_CODES, put_changes, put_runs
from cabaccli.exact.kernels.lossless_jpeg cimport (
    CATEGORIES, MAX_CODE_BITS, MAX_COMPONENTS, Code, Scan, StuffedReader, pad_with_ones, read_scan,
    write_scan,
)
from cabaccli.exact.kernels.lzw cimport Dictionary, expand_lzw, list_exceptions, start_dictionary, write_lzw
from cabaccli.exact.kernels.packbits cimport PacketModel, code_packets, expand_packbits
from cabaccli.exact.kernels.png cimport PAETH, filter_row


cdef enum:
    MAX_PACKED_BITS = 24
    MAX_FAX_WIDTH = 1 << 30


globals().update(MAX_PACKED_BITS=MAX_PACKED_BITS, PAETH=PAETH)


cdef BitWriter writer_of(uint8_t[::1] out) except *:
    require(len(out) > 0, "room to write")
    return BitWriter(&out[0], len(out), 0, 0, 0)


def pack_samples(const uint32_t[:, ::1] samples, int bits, uint8_t[:, ::1] rows):
    """High bit first, and each row from a byte of its own."""
    cdef BitWriter writer
    cdef Py_ssize_t y, x
    require(1 <= bits <= MAX_PACKED_BITS and len(rows) == len(samples) and rows.shape[1] > 0,
            "a row for each")
    with nogil:
        for y in range(samples.shape[0]):
            writer = BitWriter(&rows[y, 0], rows.shape[1], 0, 0, 0)
            for x in range(samples.shape[1]):
                put_msb(&writer, samples[y, x] & ((1 << bits) - 1), bits)
            put_msb(&writer, 0, bits_to_boundary(&writer))


def unpack_samples(const uint8_t[:, ::1] rows, int bits, uint32_t[:, ::1] samples):
    cdef BitReader reader
    cdef Py_ssize_t y, x
    require(1 <= bits <= MAX_PACKED_BITS and len(rows) == len(samples) and rows.shape[1] > 0,
            "a row for each")
    with nogil:
        for y in range(samples.shape[0]):
            reader = BitReader(&rows[y, 0], rows.shape[1], 0)
            for x in range(samples.shape[1]):
                samples[y, x] = get_msb(&reader, bits)


def filter_rows(const uint8_t[:, ::1] rows, const uint8_t[::1] zeros, int step, uint8_t[:, ::1] filtered):
    """Each row of `filtered` starts with its filter's type. `zeros` stands above the first row."""
    cdef Py_ssize_t size = len(zeros), y
    require(len(filtered) == len(rows) and filtered.shape[1] - 1 == rows.shape[1] == size > 0 < step,
            "like rows")
    with nogil:
        for y in range(rows.shape[0]):
            filter_row(filtered[y, 0], -1, &rows[y, 0], &filtered[y, 1], &rows[y, 0],
                       &rows[y - 1, 0] if y else &zeros[0], size, step)


def unfilter_rows(const uint8_t[:, ::1] filtered, const uint8_t[::1] zeros, int step, uint8_t[:, ::1] rows):
    cdef Py_ssize_t size = len(zeros), y
    require(len(filtered) == len(rows) and filtered.shape[1] - 1 == rows.shape[1] == size > 0 < step,
            "like rows")
    with nogil:
        for y in range(rows.shape[0]):
            filter_row(filtered[y, 0], 1, &filtered[y, 1], &rows[y, 0], &rows[y, 0],
                       <const uint8_t*>&rows[y - 1, 0] if y else &zeros[0], size, step)


cdef int open_dictionary(Dictionary* table, int literal_bits, bint is_tiff) except -1:
    require(2 <= literal_bits <= 8, "literals of 2 to 8 bits")
    memset(table, 0, sizeof(Dictionary))
    start_dictionary(table, literal_bits, is_tiff)
    return 0


def read_lzw(const uint8_t[::1] stream, int literal_bits, bint is_tiff, uint8_t[::1] plain,
             uint32_t[:, ::1] exceptions):
    """Fills `plain`. Returns the number of exceptions, or -1 if it cannot or they do not fit."""
    cdef Dictionary table
    cdef BitReader reader
    cdef int64_t count = -1
    require(len(stream) > 0 and len(plain) > 0 and len(exceptions) > 0 and exceptions.shape[1] == 2, "bytes")
    open_dictionary(&table, literal_bits, is_tiff)
    reader = BitReader(&stream[0], len(stream), 0)
    with nogil:
        if expand_lzw(&table, &reader, &plain[0], plain.shape[0]):
            start_dictionary(&table, literal_bits, is_tiff)
            reader.position = 0
            count = list_exceptions(&table, &reader, &plain[0], plain.shape[0], &exceptions[0, 0],
                                    exceptions.shape[0])
    return count


def lzw_stream(const uint8_t[::1] plain, int literal_bits, bint is_tiff, const uint32_t[:, ::1] exceptions,
               uint8_t[::1] out):
    cdef Dictionary table
    cdef BitWriter writer = writer_of(out)
    cdef const uint32_t* pairs = &exceptions[0, 0] if len(exceptions) else NULL
    cdef bint sound
    require(len(plain) > 0 and exceptions.shape[1] == 2, "bytes and pairs")
    open_dictionary(&table, literal_bits, is_tiff)
    with nogil:
        sound = write_lzw(&table, &writer, &plain[0], plain.shape[0], pairs, exceptions.shape[0])
    return writer.position if sound else 0


def packbits_length(const uint8_t[::1] packed, uint8_t[::1] plain):
    """How many packed bytes fill `plain`, or 0."""
    require(len(packed) > 0 and len(plain) > 0, "bytes to expand")
    return expand_packbits(&packed[0], packed.shape[0], &plain[0], plain.shape[0])


cdef class Packets(Coder):
    """PackBits' corrections. Decodes `payload`, or encodes if that is None."""

    def learn(self, const uint8_t[::1] packed, uint8_t[::1] plain, int64_t row_bytes):
        """Fills `plain`. Returns how many packed bytes that took, or 0."""
        cdef PacketModel model
        cdef BitWriter counter = BitWriter(NULL, 0, 0, 0, 0)
        require(self.coder.encoding and len(packed) > 0 and len(plain) > 0 and row_bytes > 0,
                "bytes to encode")
        memset(&model, 0, sizeof(model))
        with nogil:
            if expand_packbits(&packed[0], packed.shape[0], &plain[0], plain.shape[0]):
                code_packets(&self.coder, &model, &packed[0], &counter, &plain[0], plain.shape[0], row_bytes)
        return counter.position

    def restore(self, const uint8_t[::1] plain, int64_t row_bytes, uint8_t[::1] out):
        cdef PacketModel model
        cdef BitWriter writer = writer_of(out)
        cdef bint sound
        require(not self.coder.encoding and len(plain) > 0 and row_bytes > 0, "bytes to decode")
        memset(&model, 0, sizeof(model))
        with nogil:
            sound = code_packets(&self.coder, &model, NULL, &writer, &plain[0], plain.shape[0], row_bytes)
        return writer.position if sound else 0


def fax_stream(const uint8_t[:, ::1] lines, const uint16_t[:, ::1] codes, int period, bint has_end_of_line,
               bint aligned, uint8_t[::1] out):
    """`lines` are of 0 and 1, after one that is all white. Every `period`th is coded by its runs."""
    cdef BitWriter writer = writer_of(out)
    cdef Py_ssize_t y
    cdef bint by_runs
    require(codes.shape[0] == 2 and codes.shape[1] == RUN_CODES and period >= 0, "the codes of both colours")
    require(0 < lines.shape[1] <= MAX_FAX_WIDTH, "pixels")
    with nogil:
        for y in range(1, lines.shape[0]):
            by_runs = period and (y - 1) % period == 0
            if aligned:
                put_msb(&writer, 0, (bits_to_boundary(&writer) - has_end_of_line * END_OF_LINE_BITS) & 7)
            if has_end_of_line:
                put_msb(&writer, 1, END_OF_LINE_BITS)
                if period != 1:
                    put_msb(&writer, by_runs, 1)
            if by_runs:
                put_runs(&writer, &codes[0, 0], &lines[y, 0], lines.shape[1])
            else:
                put_changes(&writer, &codes[0, 0], &lines[y, 0], &lines[y - 1, 0], lines.shape[1])
        put_msb(&writer, 0, bits_to_boundary(&writer))
    return writer.position


cdef const Code* codes_for(const Scan* scan, const uint16_t[:, :, ::1] codes, int64_t start,
                           int64_t stop) except NULL:
    """`start` samples come before those of the scan that are coded."""
    cdef const Code* first = <const Code*>&codes[0, 0, 0]
    cdef int i
    require(0 < scan.components <= MAX_COMPONENTS and scan.line > 0 and scan.line % scan.components == 0
            and scan.restart_lines >= 0 and scan.first >= 0 and 0 <= scan.lead_bits < 8, "a scan")
    require(start == min(scan.first, scan.line + scan.components) < stop, "the samples before a run")
    require((codes.shape[0], codes.shape[1], codes.shape[2]) == (scan.components, CATEGORIES, 2), "its codes")
    for i in range(scan.components * CATEGORIES):
        require(first[i].length <= MAX_CODE_BITS and not first[i].bits >> first[i].length, "codes that fit")
    return first


def read_lossless_jpeg(Scan scan, const uint16_t[:, :, ::1] codes, const uint8_t[::1] stream,
                       uint16_t[::1] samples, int64_t start):
    cdef const Code* table = codes_for(&scan, codes, start, len(samples))
    cdef bint sound
    require(len(stream) > 0, "a stream with bytes")
    with nogil:
        sound = read_scan(&scan, table, StuffedReader(&stream[0], stream.shape[0], 0, 0, 0, 0),
                          &samples[start],
                          samples.shape[0] - start)
    return sound


def lossless_jpeg_stream(Scan scan, const uint16_t[:, :, ::1] codes, const uint16_t[::1] samples,
                         int64_t start, uint8_t[::1] out):
    """Returns its whole bytes and further bits before the padding, and its length."""
    cdef const Code* table = codes_for(&scan, codes, start, len(samples))
    cdef BitWriter writer = writer_of(out), padded
    cdef bint sound
    with nogil:
        sound = write_scan(&scan, table, &samples[start], samples.shape[0] - start, &writer)
    if not sound:
        return 0, 0, 0
    padded = writer
    pad_with_ones(&padded)
    return writer.position, writer.count, padded.position
