# What the scan reader and the scan writer share: the order of blocks, and the usual rules.

from libc.stdint cimport int16_t, int64_t, uint8_t, uint16_t, uint64_t


cdef extern from *:
    int lowest_bit "__builtin_ctzll"(unsigned long long) noexcept nogil
    int leading_zeros "__builtin_clz"(unsigned int) noexcept nogil
    int count_bits "__builtin_popcountll"(unsigned long long) noexcept nogil


# A quirk is a departure from the usual way to write a scan. Its key is block * QUIRK_KINDS + kind.
cdef enum:
    STOP = 0         # the restart interval ends before this block
    FLIP = 1         # this block joins the end-of-band run where it usually would not, or the reverse
    ZERO_RUNS = 2    # needless ZRL symbols follow this block's last coefficient
    PADDING = 3      # from this interval on, another bit pattern fills the last byte
    END = 4          # the scan ends with this interval
    GAP = 5          # other bytes than the next restart marker follow this interval
    QUIRK_KINDS = 8

cdef enum:
    MAX_COMPONENTS = 4
    MAX_SLOTS = 64
    MAX_RUN = 32767
    MAX_CORRECTIONS = 937  # libjpeg ends a run once it holds more correction bits than this
    ZRL = 0xF0
    RST0 = 0xD0


cdef struct Slot:
    int64_t start, row_step, column_step
    int component


cdef struct Walk:
    int16_t* levels
    Slot slots[MAX_SLOTS]
    int slot_count, components
    int64_t columns, blocks, interval
    int first, last, shift, longest_run
    bint refines
    uint64_t selection  # the scan's AC positions, a bit each
    uint8_t zigzag[64]
    uint64_t zigzag_bits[8][256]  # a row's flags, moved to their zig-zag positions


cdef struct Cursor:
    int64_t row, column
    int slot


cdef inline int open_walk(Walk* walk, object source) except -1:
    """Copies a coefficients.Walk, and checks that it stays inside its levels."""
    cdef int16_t[:, ::1] levels = source.levels
    cdef int index, position, flags
    header, slots = source.header, source.slots.tolist()
    if not (
        levels.shape[1] == 64 and 0 < len(slots) <= MAX_SLOTS and source.rows > 0 and source.columns > 0
        and 0 <= header.first <= header.last < 64 and 0 <= header.shift < 14 and header.restart_interval >= 0
        and len(header.components) <= MAX_COMPONENTS and sorted(source.zigzag) == list(range(64))
    ):
        raise ValueError("the scan's parameters are out of range")
    for index, (start, row_step, column_step, component) in enumerate(slots):
        furthest = start + (source.rows - 1) * row_step + (source.columns - 1) * column_step
        if min(slots[index]) < 0 or furthest >= levels.shape[0] or component >= len(header.components):
            raise ValueError("the scan leaves its planes")
        walk.slots[index] = Slot(start, row_step, column_step, component)
    walk.levels = &levels[0, 0]
    walk.slot_count, walk.components = len(slots), len(header.components)
    walk.columns, walk.blocks = source.columns, source.blocks
    walk.interval = header.restart_interval * len(slots) or source.blocks
    walk.first, walk.last, walk.shift, walk.refines = header.first, header.last, header.shift, header.refines
    walk.longest_run = source.longest_run
    walk.selection = (2 << header.last) - (1 << max(header.first, 1))
    for index in range(8):
        for flags in range(256):
            walk.zigzag_bits[index][flags] = 0
    for position, index in enumerate(source.zigzag):
        walk.zigzag[position] = index
        for flags in range(256):
            walk.zigzag_bits[index >> 3][flags] |= <uint64_t>(flags >> (index & 7) & 1) << position
    return 0


cdef inline Cursor cursor_at(const Walk* walk, int64_t block) noexcept nogil:
    """`block` is the first of an MCU."""
    cdef Cursor cursor
    cursor.row = block // walk.slot_count // walk.columns
    cursor.column = block // walk.slot_count % walk.columns
    cursor.slot = 0
    return cursor


cdef inline int16_t* next_block(const Walk* walk, Cursor* cursor, int* component) noexcept nogil:
    cdef const Slot* slot = &walk.slots[cursor.slot]
    cdef int64_t index = slot.start + cursor.row * slot.row_step + cursor.column * slot.column_step
    component[0] = slot.component
    cursor.slot += 1
    if cursor.slot == walk.slot_count:
        cursor.slot = 0
        cursor.column += 1
        if cursor.column == walk.columns:
            cursor.column = 0
            cursor.row += 1
    return walk.levels + 64 * index


cdef inline uint64_t reaching(const Walk* walk, const int16_t* block, int shift) noexcept nogil:
    """The positions in the selection whose magnitude is at least 1 << shift. Written to be vectorized."""
    cdef uint8_t flags[64]
    cdef uint16_t bias = (1 << shift) - 1, span = 2 * bias
    cdef uint64_t row, positions = 0
    cdef int index, column
    for index in range(64):
        flags[index] = <uint16_t>(block[index] + bias) > span
    for index in range(8):
        row = 0
        for column in range(8):
            row |= <uint64_t>flags[8 * index + column] << 8 * column
        # The product gathers the eight flags in its top byte.
        positions |= walk.zigzag_bits[index][row * 0x0102040810204080ULL >> 56]
    return positions & walk.selection


cdef inline uint64_t below(int position) noexcept nogil:
    return (<uint64_t>1 << position) - 1


cdef inline uint64_t without_lowest(uint64_t positions, int count) noexcept nogil:
    while count > 0:
        positions &= positions - 1
        count -= 1
    return positions


cdef inline bint usually_joins(const Walk* walk, int run, int corrections) noexcept nogil:
    """Whether a block with nothing new extends the end-of-band run before it."""
    return run < walk.longest_run and corrections <= MAX_CORRECTIONS
