"""Encodes a Huffman scan (T.81 F.1 and G.1) the usual way, but for the quirks that `_read` noted."""

from libc.stdint cimport int16_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memchr, memcpy, memset

from cabaccli.codec.jpeg.syntax._walk cimport (
    END, FLIP, GAP, MAX_COMPONENTS, MAX_RUN, PADDING, QUIRK_KINDS, RST0, STOP, ZERO_RUNS, ZRL, Cursor, Walk,
    below, count_bits, cursor_at, leading_zeros, lowest_bit, next_block, open_walk, reaching, usually_joins,
    without_lowest,
)

cdef enum:
    TABLE_SIZE = 256
    ABSENT = -1
    STAGE_SIZE = 4096
    BLOCK_MARGIN = 320  # a block and the end of a run take under 70 × 32 bits, and a store 8 bytes

RUN_SCRATCH = MAX_RUN


cdef struct Output:
    # Bits gather without a branch in a small stage; `drain` stuffs them into the file.
    uint8_t* end  # of the stage's whole bytes
    uint64_t bits
    int count  # of the low `bits` that are not in a whole byte; under 8 between calls
    bint failed


cdef struct Writer:
    Output out
    uint8_t stage[STAGE_SIZE + BLOCK_MARGIN]
    uint8_t* file
    int64_t file_left
    const uint32_t* tables
    const int64_t* quirks
    int64_t quirks_left
    const uint8_t* gaps
    int64_t gaps_left
    # The open end-of-band run. Each of its blocks' correction bits wait in `tails`, after a leading 1.
    int run, corrections, tail_count
    uint64_t* tails
    int64_t ready  # so many blocks have their levels
    void* wait  # a Python function that returns more of them


cdef inline void put_bytes(Writer* writer, const uint8_t* data, int64_t count) noexcept nogil:
    if count > writer.file_left:
        writer.out.failed = True
        return
    memcpy(writer.file, data, count)
    writer.file += count
    writer.file_left -= count


cdef inline void put_byte(Writer* writer, uint8_t byte) noexcept nogil:
    put_bytes(writer, &byte, 1)


cdef void drain(Writer* writer) noexcept nogil:
    cdef const uint8_t* at = writer.stage
    cdef const uint8_t* found = <const uint8_t*>memchr(at, 0xFF, writer.out.end - at)
    while found:
        put_bytes(writer, at, found + 1 - at)
        put_byte(writer, 0)
        at = found + 1
        found = <const uint8_t*>memchr(at, 0xFF, writer.out.end - at)
    put_bytes(writer, at, writer.out.end - at)
    writer.out.end = writer.stage


cdef inline void make_room(Writer* writer) noexcept nogil:
    if writer.out.end - <uint8_t*>writer.stage >= STAGE_SIZE:
        drain(writer)


cdef inline void put_bits(Output* out, uint32_t bits, int count) noexcept nogil:
    cdef uint64_t pending = out.bits << count | bits
    cdef uint8_t* at = out.end
    cdef int index
    count += out.count
    out.bits, out.count, out.end = pending, count & 7, at + (count >> 3)
    pending <<= -count & 63
    for index in range(8):
        at[index] = <uint8_t>(pending >> (56 - 8 * index))


cdef inline void put_symbol(Output* out, uint32_t entry, uint32_t extra, int size) noexcept nogil:
    out.failed |= entry == 0
    put_bits(out, (entry >> 8) << size | extra, (entry & 31) + size)


cdef inline void put_value(
    Output* out, const uint32_t* table, int zeros, int value, int shift
) noexcept nogil:
    """Codes value / 2**shift, rounded toward zero."""
    cdef uint32_t magnitude = abs(value) >> shift
    cdef int size = 31 - leading_zeros(2 * magnitude + 1)
    if size > 15:
        out.failed = True
    else:
        put_symbol(out, table[zeros << 4 | size], (magnitude ^ value >> 31) & ((1 << size) - 1), size)


cdef inline int64_t take(Writer* writer, int64_t block, int kind) noexcept nogil:
    """The value of the next quirk, if it is this one."""
    if not writer.quirks_left or writer.quirks[0] != block * QUIRK_KINDS + kind:
        return ABSENT
    cdef int64_t value = writer.quirks[1]
    writer.quirks += 2
    writer.quirks_left -= 1
    if kind == ZERO_RUNS:
        writer.out.failed |= value < 1
    elif kind != GAP:
        writer.out.failed |= value > (0xFF if kind == PADDING else 0)
    return value


cdef inline void write_dc(
    Output* out, const Walk* walk, const uint32_t* table, const int16_t* block, int* predictor
) noexcept nogil:
    cdef int value = block[0] >> walk.shift
    if walk.refines:
        put_bits(out, value & 1, 1)
    else:
        put_value(out, table, 0, value - predictor[0], 0)
        predictor[0] = value


cdef inline bint write_selection(
    Output* shared, const Walk* walk, const uint32_t* table, const int16_t* block, uint64_t fresh,
    int64_t zero_runs,
) noexcept nogil:
    """Returns whether an end of band must follow."""
    cdef Output out = shared[0]  # a copy can stay in registers
    cdef int position = max(walk.first, 1), shift = walk.shift, zeros
    while fresh:
        zeros = lowest_bit(fresh) - position
        position += zeros + 1
        fresh &= fresh - 1
        while zeros > 15:
            put_symbol(&out, table[ZRL], 0, 0)
            zeros -= 16
        put_value(&out, table, zeros, block[walk.zigzag[position - 1]], shift)
    while zero_runs > 0 and position <= walk.last:
        put_symbol(&out, table[ZRL], 0, 0)
        position, zero_runs = position + 16, zero_runs - 1
    out.failed |= zero_runs > 0
    shared[0] = out
    return position <= walk.last


cdef inline uint64_t corrections_at(
    const Walk* walk, const int16_t* block, uint64_t positions
) noexcept nogil:
    """The correction bits, after a leading 1."""
    cdef uint64_t bits = 1
    while positions:
        bits = bits << 1 | abs(<int>block[walk.zigzag[lowest_bit(positions)]]) >> walk.shift & 1
        positions &= positions - 1
    return bits


cdef inline void put_corrections(Output* out, uint64_t bits) noexcept nogil:
    cdef int count
    if bits >> 32:
        count = 31 - leading_zeros(bits >> 32)
        put_bits(out, bits >> 32 & below(count), count)
        count = 32
    else:
        count = 31 - leading_zeros(bits)
    put_bits(out, bits & below(count), count)


cdef inline bint write_refinement(
    Output* out, const Walk* walk, const uint32_t* table, const int16_t* block, uint64_t fresh,
    int64_t zero_runs, uint64_t* known,
) noexcept nogil:
    """Returns whether an end of band must follow, and leaves in `known` the positions that it covers."""
    cdef uint64_t zeros = walk.selection & ~known[0]
    cdef int position = 0, skipped
    while fresh or zero_runs > 0:
        skipped = 16
        if fresh:
            position = lowest_bit(fresh)
            skipped = count_bits(zeros & below(position))
        else:
            zero_runs -= 1
        if skipped < 16:
            put_symbol(out, table[skipped << 4 | 1], block[walk.zigzag[position]] > 0, 1)
            fresh &= fresh - 1
        elif without_lowest(zeros, 15):
            position = lowest_bit(without_lowest(zeros, 15))
            put_symbol(out, table[ZRL], 0, 0)
        else:
            out.failed = True
            break
        put_corrections(out, corrections_at(walk, block, known[0] & below(position)))
        known[0] &= ~below(position)
        zeros &= ~below(position) << 1
    return (known[0] | zeros) != 0


cdef void close_run(Writer* writer) noexcept nogil:
    if not writer.run:
        return
    cdef int index, size = 31 - leading_zeros(writer.run)
    put_symbol(&writer.out, writer.tables[TABLE_SIZE + (size << 4)], writer.run - (1 << size), size)
    for index in range(writer.tail_count):
        put_corrections(&writer.out, writer.tails[index])
        make_room(writer)
    writer.run = writer.corrections = writer.tail_count = 0


cdef inline void write_ac(
    Writer* writer, const Walk* walk, const uint32_t* table, const int16_t* block, int64_t index
) noexcept nogil:
    cdef uint64_t known = reaching(walk, block, walk.shift + 1) if walk.refines else 0
    cdef uint64_t fresh = reaching(walk, block, walk.shift) & ~known
    cdef bint flipped = writer.run and take(writer, index, FLIP) != ABSENT
    cdef int64_t zero_runs = take(writer, index, ZERO_RUNS)
    if fresh or zero_runs > 0 or usually_joins(walk, writer.run, writer.corrections) == flipped:
        close_run(writer)
    if not (
        write_refinement(&writer.out, walk, table, block, fresh, zero_runs, &known) if walk.refines
        else write_selection(&writer.out, walk, table, block, fresh, zero_runs)
    ):
        return
    if walk.first == 0:
        put_symbol(&writer.out, table[0], 0, 0)
    elif writer.run == MAX_RUN:
        writer.out.failed = True
    else:
        writer.run += 1
        if known:
            writer.tails[writer.tail_count] = corrections_at(walk, block, known)
            writer.tail_count += 1
            writer.corrections += count_bits(known)


cdef int wait_for(Writer* writer, int64_t block) except -1 with gil:
    while writer.ready <= block:
        writer.ready = (<object>writer.wait)()
    return 0


cdef int write_interval(Writer* writer, const Walk* walk, int64_t start, int64_t stop) except -1 nogil:
    cdef int predictors[MAX_COMPONENTS]
    cdef Cursor cursor = cursor_at(walk, start)
    cdef const uint32_t* tables
    cdef const int16_t* block
    cdef int64_t index
    cdef int component
    memset(predictors, 0, sizeof(predictors))
    for index in range(start, stop):
        if writer.out.failed or take(writer, index, STOP) != ABSENT:
            break
        if index >= writer.ready:
            wait_for(writer, index)
        make_room(writer)
        block = next_block(walk, &cursor, &component)
        tables = writer.tables + 2 * TABLE_SIZE * component
        if walk.first == 0:
            write_dc(&writer.out, walk, tables, block, &predictors[component])
        if walk.last:
            write_ac(writer, walk, tables + TABLE_SIZE, block, index)
    close_run(writer)
    return 0


cdef int write_intervals(Writer* writer, const Walk* walk) except -1 nogil:
    cdef Output* out = &writer.out
    cdef int64_t start = 0, stop, value, padding = 0xFF
    cdef int number = 0, count
    while not out.failed:
        stop = min(start + walk.interval, walk.blocks)
        write_interval(writer, walk, start, stop)
        value = take(writer, stop - 1, PADDING)
        if value != ABSENT:
            padding = value
        count = -out.count & 7
        put_bits(out, padding & below(count), count)
        drain(writer)
        if stop == walk.blocks or take(writer, stop - 1, END) != ABSENT:
            break
        value = take(writer, stop - 1, GAP)
        if value == ABSENT:
            put_byte(writer, 0xFF)
            put_byte(writer, RST0 + number)
        elif 0 <= value <= writer.gaps_left:
            put_bytes(writer, writer.gaps, value)
            if value:
                number = writer.gaps[value - 1]
            writer.gaps += value
            writer.gaps_left -= value
        else:
            out.failed = True
        number = (number + 1) & 7
        start = stop
    return 0


def write_scan(
    source, const uint32_t[:, ::1] tables, const int64_t[:, ::1] quirks, const uint8_t[::1] gaps,
    uint64_t[::1] scratch, uint8_t[::1] out, wait,
):
    """Returns whether the scan filled `out` exactly, and used every quirk and gap."""
    cdef Walk walk
    cdef Writer writer
    cdef uint8_t no_gaps = 0
    open_walk(&walk, source)
    if (
        tables.shape[0] != 2 * walk.components or tables.shape[1] != TABLE_SIZE
        or scratch.shape[0] < MAX_RUN or quirks.shape[1] != 2
    ):
        raise ValueError("a buffer has the wrong shape")
    if not out.shape[0]:
        return False
    memset(&writer, 0, sizeof(writer))
    writer.file, writer.file_left, writer.out.end = &out[0], out.shape[0], writer.stage
    writer.tables, writer.tails = &tables[0, 0], &scratch[0]
    writer.quirks_left, writer.gaps_left = quirks.shape[0], gaps.shape[0]
    writer.quirks = &quirks[0, 0] if quirks.shape[0] else NULL
    writer.gaps = &gaps[0] if gaps.shape[0] else &no_gaps
    writer.wait, writer.ready = <void*>wait, walk.blocks if wait is None else 0
    with nogil:
        write_intervals(&writer, &walk)
    return not (writer.out.failed or writer.quirks_left or writer.gaps_left or writer.file_left)
