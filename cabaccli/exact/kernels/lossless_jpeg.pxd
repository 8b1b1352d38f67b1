# The differences of a lossless JPEG scan under their Huffman codes (T.81 H.1.2).

from libc.stdint cimport int16_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memset

from cabaccli.codec.simd.vectors cimport magnitude, top_bit
from cabaccli.exact.kernels.bits cimport BitWriter, put_byte


cdef enum:
    MAX_COMPONENTS = 4
    CATEGORIES = 17  # the last has only the difference 32768, and no further bits
    MAX_CODE_BITS = 16
    QUICK_BITS = 10
    FIRST_RESTART = 0xD0


cdef struct Scan:
    int predictor, initial, components, line, restart_lines, lead_bits, lead
    int64_t first


cdef struct Code:
    uint16_t bits, length


cdef struct Place:
    int column, component
    int64_t line, lines_since_restart


cdef struct StuffedReader:
    const uint8_t* data
    int64_t size, position
    uint64_t bits
    int count  # of `bits`
    int made_up  # bytes of zeros, for those from a marker or the end on


cdef inline Place first_place(const Scan* scan) noexcept nogil:
    cdef int64_t line = scan.first // scan.line
    return Place(scan.first % scan.line, scan.first % scan.components, line,
                 line % scan.restart_lines if scan.restart_lines else line)


cdef inline void advance(const Scan* scan, Place* place) noexcept nogil:
    place.column += 1
    place.component = 0 if place.component + 1 == scan.components else place.component + 1
    if place.column == scan.line:
        place.column, place.line = 0, place.line + 1
        place.lines_since_restart += 1
        if place.lines_since_restart == scan.restart_lines:
            place.lines_since_restart = 0


cdef inline bint restarts(const Place* place) noexcept nogil:
    return place.column == 0 and place.lines_since_restart == 0 and place.line > 0


cdef inline int predict(const Scan* scan, const Place* place, const uint16_t* sample) noexcept nogil:
    """Table H.1."""
    if place.column < scan.components:
        return sample[-scan.line] if place.lines_since_restart else scan.initial
    cdef int a = sample[-scan.components]
    if scan.predictor == 1 or not place.lines_since_restart:
        return a
    cdef int b = sample[-scan.line], c = sample[-scan.line - scan.components]
    if scan.predictor < 4:
        return b if scan.predictor == 2 else c
    if scan.predictor < 6:
        return a + b - c if scan.predictor == 4 else a + ((b - c) >> 1)
    return b + ((a - c) >> 1) if scan.predictor == 6 else (a + b) >> 1


cdef inline void put_stuffed(BitWriter* writer, uint32_t value, int count) noexcept nogil:
    cdef uint8_t byte
    writer.pending, writer.count = writer.pending << count | value, writer.count + count
    while writer.count >= 8:
        writer.count -= 8
        byte = <uint8_t>(writer.pending >> writer.count)
        put_byte(writer, byte)
        if byte == 0xFF:
            put_byte(writer, 0)


cdef inline void pad_with_ones(BitWriter* writer) noexcept nogil:
    put_stuffed(writer, (1 << (-writer.count & 7)) - 1, -writer.count & 7)


cdef inline bint write_scan(const Scan* scan, const Code* codes, const uint16_t* samples, int64_t count,
                            BitWriter* out) noexcept nogil:
    """Returns False for a difference that has no code."""
    cdef BitWriter writer = out[0]
    cdef Place place = first_place(scan)
    cdef int difference, category, extra
    cdef int64_t i
    cdef Code code
    put_stuffed(&writer, scan.lead, scan.lead_bits)
    for i in range(count):
        if restarts(&place):
            pad_with_ones(&writer)
            put_byte(&writer, 0xFF)
            put_byte(&writer, FIRST_RESTART + ((place.line // scan.restart_lines - 1) & 7))
        difference = <int16_t>(samples[i] - predict(scan, &place, samples + i))
        category = top_bit(2 * magnitude(difference) + 1)
        code, extra = codes[place.component * CATEGORIES + category], category & 15
        if not code.length:
            return False
        put_stuffed(&writer,
                    <uint32_t>code.bits << extra | (difference - (difference < 0)) & ((1 << extra) - 1),
                    code.length + extra)
        advance(scan, &place)
    out[0] = writer
    return True


cdef inline void fill(StuffedReader* reader) noexcept nogil:
    cdef uint8_t byte
    while reader.count <= 48:
        byte = reader.data[reader.position] if reader.position < reader.size else 0
        if reader.position >= reader.size or (
            byte == 0xFF and reader.position + 1 < reader.size and reader.data[reader.position + 1]
        ):
            byte, reader.made_up = 0, reader.made_up + 1
        else:
            reader.position += 1 + (byte == 0xFF)
        reader.bits, reader.count = reader.bits << 8 | byte, reader.count + 8


cdef inline int peek(const StuffedReader* reader, int count) noexcept nogil:
    return reader.bits >> (reader.count - count) & ((1 << count) - 1)


cdef inline int category_at(const StuffedReader* reader, const Code* codes) noexcept nogil:
    cdef int category
    for category in range(<int>CATEGORIES):
        if codes[category].length and peek(reader, codes[category].length) == codes[category].bits:
            return category
    return CATEGORIES


cdef inline bint read_scan(const Scan* scan, const Code* codes, StuffedReader reader, uint16_t* samples,
                           int64_t count) noexcept nogil:
    """It trusts the stream's markers and padding, so write the samples again and compare."""
    cdef uint8_t[MAX_COMPONENTS][1 << QUICK_BITS] quick
    cdef Place place = first_place(scan)
    cdef int category, extra, difference
    cdef int64_t i
    memset(quick, CATEGORIES, sizeof(quick))
    for i in range(scan.components * CATEGORIES):
        extra = QUICK_BITS - codes[i].length
        if codes[i].length and extra >= 0:
            memset(&quick[i // CATEGORIES][codes[i].bits << extra], i % CATEGORIES, 1 << extra)
    fill(&reader)
    reader.count -= scan.lead_bits
    for i in range(count):
        if restarts(&place):
            fill(&reader)
            reader.position, reader.count, reader.made_up = reader.position + 2, 0, 0
        if reader.count < 32:
            fill(&reader)
        category = quick[place.component][peek(&reader, QUICK_BITS)]
        if category == CATEGORIES:
            category = category_at(&reader, codes + place.component * CATEGORIES)
        if category == CATEGORIES or reader.made_up > 8:
            return False
        reader.count -= codes[place.component * CATEGORIES + category].length
        extra = category & 15
        difference = peek(&reader, extra) if extra else category << 11
        difference -= (2 * difference < 1 << extra) * ((1 << extra) - 1)
        reader.count -= extra
        samples[i] = <uint16_t>(predict(scan, &place, samples + i) + difference)
        advance(scan, &place)
    return True
