"""Decodes a Huffman scan (T.81 F.2 and G.2), noting whatever `_write` would not do by itself.

Where the data ends or makes no sense, the restart interval stops and its other bytes become a gap.
What the failed block left among the levels does no harm, since that block is not written.
"""

from libc.stdint cimport int16_t, int64_t, uint8_t, uint16_t, uint64_t
from libc.string cimport memchr, memcpy, memset

from cabaccli.codec.jpeg.syntax._walk cimport (
    END, FLIP, GAP, MAX_COMPONENTS, PADDING, QUIRK_KINDS, RST0, STOP, ZERO_RUNS, ZRL, Cursor, Walk, below,
    count_bits, cursor_at, lowest_bit, next_block, open_walk, reaching, usually_joins, without_lowest,
)

cdef enum:
    QUICK_BITS = 10
    TABLE_SIZE = (1 << QUICK_BITS) + (1 << 16)
    MAX_LEVEL = 32767
    REPORTED_ROWS = 8
    OVERRUN = 272  # a block takes at most 64 × 31 bits, and a peek 8 bytes

globals().update(GAP=GAP, QUIRK_KINDS=QUIRK_KINDS, SCRATCH_MARGIN=OVERRUN, STOP=STOP)


cdef struct Reader:
    const uint8_t* data
    int64_t size
    const uint16_t* tables
    # A stretch is the data up to the next marker. `clean` holds it without its stuffed zeros.
    uint8_t* clean
    int64_t clean_size, stretch_end
    int64_t bit  # the next one in `clean`
    int64_t position, clean_position  # the first byte not yet accounted for, in `data` and in `clean`
    int64_t* quirks
    int64_t quirk_count, quirk_capacity
    int64_t reached
    int padding
    void* listener  # a Python function that takes the number of rows read
    int64_t next_report


cdef struct Ending:
    # How a block's spectral selection ended.
    bint empty  # its first symbol was an end of band
    int zero_runs, run, corrections


cdef inline uint64_t peek(const uint8_t* clean, int64_t bit) noexcept nogil:
    """At least 57 bits, the next one on top."""
    cdef const uint8_t* at = clean + (bit >> 3)
    return (
        <uint64_t>at[0] << 56 | <uint64_t>at[1] << 48 | <uint64_t>at[2] << 40 | <uint64_t>at[3] << 32
        | <uint64_t>at[4] << 24 | <uint64_t>at[5] << 16 | <uint64_t>at[6] << 8 | <uint64_t>at[7]
    ) << (bit & 7)


cdef inline int top_bits(uint64_t window, int count) noexcept nogil:
    return <int>(window >> 1 >> (63 - count))


cdef inline int signed_value(uint64_t window, int size) noexcept nogil:
    """T.81 Figure F.12: a leading 0 marks a negative value."""
    return top_bits(window, size) - (((1 << size) - 1) & (<int>(window >> 63) - 1))


cdef inline int look_up(const uint16_t* table, uint64_t window) noexcept nogil:
    cdef int entry = table[window >> (64 - QUICK_BITS)]
    return entry if entry else table[(1 << QUICK_BITS) + (window >> 48)]


cdef inline void note(Reader* reader, int64_t block, int kind, int64_t value) noexcept nogil:
    cdef int64_t* row
    if reader.quirk_count < reader.quirk_capacity:
        row = reader.quirks + 3 * reader.quirk_count
        row[0], row[1], row[2] = block * QUIRK_KINDS + kind, value, reader.position
    reader.quirk_count += 1


cdef inline bint read_dc(
    Reader* reader, const Walk* walk, const uint16_t* table, int16_t* block, int* predictor
) noexcept nogil:
    cdef uint64_t window = peek(reader.clean, reader.bit)
    if walk.refines:
        block[0] |= top_bits(window, 1) << walk.shift
        reader.bit += 1
        return True
    cdef int entry = look_up(table, window)
    cdef int length = entry & 255, size = entry >> 8
    if not entry or size > 15:
        return False
    predictor[0] += signed_value(window << length, size)
    reader.bit += length + size
    cdef int level = predictor[0] * (1 << walk.shift)
    block[0] = <int16_t>level
    return block[0] == level


cdef inline bint read_selection(
    Reader* reader, const Walk* walk, const uint16_t* table, int16_t* block, Ending* ending
) noexcept nogil:
    cdef int first = max(walk.first, 1), last = walk.last, scale = 1 << walk.shift
    cdef int position = first, zero_runs = 0, entry, length, size, zeros, level
    cdef int64_t bit = reader.bit
    # Looking codes up in what is left of the last window keeps the next load off the critical path.
    cdef uint64_t window, rest = peek(reader.clean, bit)
    while position <= last:
        entry = look_up(table, rest)
        window = peek(reader.clean, bit)
        length, size, zeros = entry & 63, entry >> 8 & 15, entry >> 12
        rest = window << (length + size)
        bit += length + size
        if size:
            position += zeros
            level = signed_value(window << length, size) * scale
            if position > last or <unsigned int>(level + MAX_LEVEL) > 2 * MAX_LEVEL:
                return False
            block[walk.zigzag[position]] = level
            position += 1
            zero_runs = 0
        elif entry >> 8 == ZRL:
            position += 16
            zero_runs += 1
        elif entry:
            ending.run = (1 << zeros) + top_bits(rest, zeros)
            bit += zeros
            break
        else:
            return False
    reader.bit = bit
    ending.empty, ending.zero_runs = position == first, zero_runs
    return ending.run <= walk.longest_run


cdef inline void read_corrections(
    Reader* reader, const Walk* walk, int16_t* block, uint64_t positions
) noexcept nogil:
    cdef int16_t* level
    cdef int step
    cdef int64_t bit = reader.bit
    while positions:
        level = block + walk.zigzag[lowest_bit(positions)]
        step = (reader.clean[bit >> 3] >> (~bit & 7) & 1) << walk.shift
        level[0] += step * (1 | level[0] >> 15)
        bit += 1
        positions &= positions - 1
    reader.bit = bit


cdef inline bint read_refinement(
    Reader* reader, const Walk* walk, const uint16_t* table, int16_t* block, Ending* ending
) noexcept nogil:
    cdef uint64_t known = reaching(walk, block, 0)
    cdef uint64_t zeros = walk.selection & ~known, window
    cdef int entry, length, size, skipped, position
    ending.empty = True
    while known | zeros:
        window = peek(reader.clean, reader.bit)
        entry = look_up(table, window)
        length, size, skipped = entry & 63, entry >> 8 & 15, entry >> 12
        if not entry or size > 1:
            return False
        reader.bit += length + size
        if not size and entry >> 8 != ZRL:
            ending.run = (1 << skipped) + top_bits(window << length, skipped)
            reader.bit += skipped
            read_tail(reader, walk, block, known, ending)
            break
        zeros = without_lowest(zeros, skipped)
        if not zeros:
            return False
        position = lowest_bit(zeros)
        zeros &= zeros - 1
        read_corrections(reader, walk, block, known & below(position))
        known &= ~below(position)
        block[walk.zigzag[position]] = signed_value(window << length, size) * (1 << walk.shift)
        ending.empty = False
        ending.zero_runs = 0 if size else ending.zero_runs + 1
    return True


cdef inline void read_tail(
    Reader* reader, const Walk* walk, int16_t* block, uint64_t known, Ending* ending
) noexcept nogil:
    read_corrections(reader, walk, block, known)
    ending.corrections = count_bits(known)


cdef int report(Reader* reader, const Walk* walk, int64_t block) except -1 with gil:
    cdef int64_t row_blocks = walk.columns * walk.slot_count
    reader.next_report = (block // row_blocks + REPORTED_ROWS) * row_blocks
    (<object>reader.listener)(block // row_blocks)
    return 0


cdef int64_t read_interval(Reader* reader, const Walk* walk, int64_t start, int64_t stop) except -1 nogil:
    """Returns the first block that is not read. Only a whole end-of-band run counts as read."""
    cdef int predictors[MAX_COMPONENTS]
    cdef Cursor cursor = cursor_at(walk, start)
    cdef int64_t index, good = start, good_bit = reader.bit, good_quirks = reader.quirk_count
    cdef int component, run = 0, run_left = 0, corrections = 0
    cdef const uint16_t* tables
    cdef int16_t* block
    cdef Ending ending
    memset(predictors, 0, sizeof(predictors))
    for index in range(start, stop):
        if index >= reader.next_report:
            report(reader, walk, index)
        block = next_block(walk, &cursor, &component)
        tables = reader.tables + 2 * TABLE_SIZE * component
        memset(&ending, 0, sizeof(ending))
        if run_left:
            if not usually_joins(walk, run, corrections):
                note(reader, index, FLIP, 0)
            if walk.refines:
                read_tail(reader, walk, block, reaching(walk, block, 0), &ending)
            run, run_left, corrections = run + 1, run_left - 1, corrections + ending.corrections
        else:
            if walk.first == 0 and not read_dc(reader, walk, tables, block, &predictors[component]):
                break
            if walk.last and not (
                read_refinement(reader, walk, tables + TABLE_SIZE, block, &ending) if walk.refines
                else read_selection(reader, walk, tables + TABLE_SIZE, block, &ending)
            ):
                break
            if run and usually_joins(walk, run, corrections) and ending.empty:
                note(reader, index, FLIP, 0)
            if ending.zero_runs:
                note(reader, index, ZERO_RUNS, ending.zero_runs)
            run, run_left, corrections = ending.run > 0, max(ending.run - 1, 0), ending.corrections
        if reader.bit > 8 * reader.clean_size:
            break
        if not run_left:
            good, good_bit, good_quirks = index + 1, reader.bit, reader.quirk_count
    reader.bit, reader.quirk_count = good_bit, good_quirks
    return good


cdef void load_stretch(Reader* reader) noexcept nogil:
    cdef int64_t at = reader.position, size = 0, count
    cdef const uint8_t* found
    while at < reader.size:
        found = <const uint8_t*>memchr(reader.data + at, 0xFF, reader.size - at)
        count = found - (reader.data + at) if found else reader.size - at
        memcpy(reader.clean + size, reader.data + at, count)
        at, size = at + count, size + count
        if at + 1 >= reader.size or reader.data[at + 1] != 0:
            break
        reader.clean[size] = 0xFF
        at, size = at + 2, size + 1
    memset(reader.clean + size, 0, OVERRUN)
    reader.clean_size, reader.stretch_end, reader.bit, reader.clean_position = size, at, 0, 0


cdef void finish_byte(Reader* reader, int64_t block) noexcept nogil:
    cdef int count = -reader.bit & 7
    cdef int ones = (1 << count) - 1, bits = top_bits(peek(reader.clean, reader.bit), count)
    if bits != reader.padding & ones:
        reader.padding = 0xFF if bits == ones else bits
        note(reader, block, PADDING, reader.padding)
    reader.bit += count
    if reader.bit == 8 * reader.clean_size:
        reader.position, reader.clean_position = reader.stretch_end, reader.clean_size
    while 8 * reader.clean_position < reader.bit:
        reader.position += 1 + (reader.clean[reader.clean_position] == 0xFF)
        reader.clean_position += 1


cdef int64_t after_restart_marker(const Reader* reader) noexcept nogil:
    """The position after the marker that ends the stretch, or 0 if that is no restart marker."""
    cdef int64_t at = reader.stretch_end
    while at < reader.size and reader.data[at] == 0xFF:
        at += 1
    return at + 1 if at < reader.size and reader.data[at] & 0xF8 == RST0 else 0


cdef int read_intervals(Reader* reader, const Walk* walk) except -1 nogil:
    cdef int64_t start = 0, stop, good, resume
    cdef int number = 0
    cdef bint expected
    load_stretch(reader)
    resume = after_restart_marker(reader)
    while True:
        stop = min(start + walk.interval, walk.blocks)
        good = read_interval(reader, walk, start, stop)
        if good > start:
            reader.reached = good
        if good < stop:
            note(reader, good, STOP, 0)
        finish_byte(reader, stop - 1)
        if stop == walk.blocks:
            return 0
        expected = resume and reader.data[resume - 1] == RST0 + number
        if good == stop and reader.position < reader.stretch_end and not expected:
            note(reader, stop - 1, GAP, 0)  # the marker is missing
        elif not resume:
            note(reader, stop - 1, END, 0)
            return 0
        else:
            if not expected or resume != reader.position + 2:
                note(reader, stop - 1, GAP, resume - reader.position)
            number = reader.data[resume - 1]
            reader.position = resume
            load_stretch(reader)
            resume = after_restart_marker(reader)
        number = (number + 1) & 7
        start = stop


def read_scan(
    source, const uint16_t[:, ::1] tables, const uint8_t[::1] data, uint8_t[::1] scratch,
    int64_t[:, ::1] quirks, listener,
):
    """Fills the levels, and `quirks` with rows of key, value and position in `data`.

    Returns the bytes taken, the blocks reached and the number of quirks, which may be more than fit.
    """
    cdef Walk walk
    cdef Reader reader
    open_walk(&walk, source)
    if (
        tables.shape[0] != 2 * walk.components or tables.shape[1] != TABLE_SIZE
        or scratch.shape[0] < data.shape[0] + OVERRUN or quirks.shape[1] != 3
    ):
        raise ValueError("a buffer has the wrong shape")
    if not data.shape[0] or not quirks.shape[0]:
        return 0, 0, 0
    memset(&reader, 0, sizeof(reader))
    reader.data, reader.size, reader.tables = &data[0], data.shape[0], &tables[0, 0]
    reader.clean, reader.padding = &scratch[0], 0xFF
    reader.quirks, reader.quirk_capacity = &quirks[0, 0], quirks.shape[0]
    reader.listener, reader.next_report = <void*>listener, walk.blocks if listener is None else 0
    with nogil:
        read_intervals(&reader, &walk)
    if listener is not None:
        report(&reader, &walk, reader.reached)
    return reader.position, reader.reached, reader.quirk_count
