# Interleaved rANS over fixed tables. A residual is a token and some raw bits, coded in one step.
#
# Tables come in sets, which share their tokens' ranges.

from libc.math cimport log2
from libc.stdint cimport int16_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t

from cabaccli.codec.core._checks cimport int16s, invariant
from cabaccli.codec.simd.lanes cimport SORTED_COUNT, count_below


cdef enum:
    SET_BITS = 4  # a set has 16 tables
    TOKENS = 32
    ESCAPE = TOKENS - 1  # with 16 raw bits, for whatever the others do not cover
    PROBABILITY_BITS = 15
    SLOT_MASK = (1 << PROBABILITY_BITS) - 1
    STATES = 4  # samples take them in turn, so that several steps are under way at once
    STATE_BITS = 31  # a state is at least 2 to this power, and below 2^63
    WORD_BYTES = 4
    STATE_BYTES = 2 * WORD_BYTES * STATES
    MAX_RUN = 64  # residuals at one call
    PADDING = MAX_RUN * WORD_BYTES  # after a payload, so that a run need not look for its end


cdef struct Tokens:
    int16_t before[TOKENS]  # each one's first residual, less 1; the escape's is where the others end
    int16_t raw_bits[TOKENS]


cdef struct Tables:
    const int16_t* before  # [table][token]: each one's first slot, less 1; and −1 after the last
    const Tokens* tokens  # by set
    size_t count


cdef struct Symbol:
    uint16_t table
    int16_t residual


cdef struct Decoder:
    uint64_t states[STATES]
    const uint8_t* position
    const uint8_t* end
    bint overran


cdef inline int bind_tables(Tables* tables, given, size_t count) except -1:
    """Points at the arrays of a `model.Tables`."""
    tables.before, tables.count = int16s(given.slots_before, count * TOKENS + 1), count
    tables.tokens = <Tokens*>int16s(given.tokens, (count >> SET_BITS) * sizeof(Tokens) // sizeof(int16_t))
    return 0


cdef inline const Tokens* tokens_of(const Tables* tables, size_t table) noexcept nogil:
    invariant(table < tables.count and <int>TOKENS == SORTED_COUNT)
    return tables.tokens + (table >> SET_BITS)


cdef inline Py_ssize_t token_for(const Tokens* tokens, int16_t residual) noexcept nogil:
    return (count_below(tokens.before, residual) - 1) & ESCAPE


cdef inline uint64_t frequency_at(const int16_t* before) noexcept nogil:
    """The next table's first entry stands for the total."""
    return (before[1] - before[0]) & SLOT_MASK


cdef inline double token_bits(const Tables* tables, size_t table, Py_ssize_t token) noexcept nogil:
    return PROBABILITY_BITS - log2(frequency_at(tables.before + table * TOKENS + token))


cdef inline uint64_t read_word(const uint8_t* at) noexcept nogil:
    return at[0] | <uint32_t>at[1] << 8 | <uint32_t>at[2] << 16 | <uint32_t>at[3] << 24


cdef inline uint8_t* prepend_word(uint8_t* position, uint64_t word) noexcept nogil:
    cdef int i
    position -= <int>WORD_BYTES
    for i in range(<int>WORD_BYTES):
        position[i] = <uint8_t>(word >> 8 * i)
    return position


cdef inline void read_states(Decoder* decoder) noexcept nogil:
    cdef int i
    if decoder.end - decoder.position < STATE_BYTES:
        decoder.overran = True
        return
    for i in range(<int>STATES):
        decoder.states[i] = read_word(decoder.position) << 32 | read_word(decoder.position + <int>WORD_BYTES)
        decoder.position += 2 * WORD_BYTES


cdef inline bint states_are_spent(const Decoder* decoder) noexcept nogil:
    """An encoder's states start at their least, so a decoder's end there."""
    cdef int i
    for i in range(<int>STATES):
        if decoder.states[i] != <uint64_t>1 << STATE_BITS:
            return False
    return not decoder.overran


cdef inline uint64_t decode_residual(uint64_t state, Tables tables, size_t table, int16_t* residual,
                                     const uint8_t** position) noexcept nogil:
    """Returns the next state."""
    cdef const int16_t* before = tables.before + table * TOKENS
    cdef const Tokens* tokens = tokens_of(&tables, table)
    cdef uint64_t slot = state & SLOT_MASK, rest = state >> PROBABILITY_BITS
    cdef size_t token = count_below(before, slot) - 1
    cdef uint64_t raw_bits = <uint16_t>tokens.raw_bits[token], quotient = rest >> raw_bits, refill
    residual[0] = <int16_t>(tokens.before[token] + 1 + (rest - (quotient << raw_bits)))
    state = frequency_at(before + token) * quotient + (slot - 1 - before[token])
    # Without a branch, which would be mispredicted once a word.
    refill = -<uint64_t>(state < <uint64_t>1 << STATE_BITS)
    state = state << (refill & 32) | read_word(position[0]) & refill
    position[0] -= <int64_t>refill * WORD_BYTES
    return state


cdef inline void decode_residuals(Decoder* decoder, Tables tables, const int16_t* chosen, int16_t* residuals,
                                  Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    """From row `last` up to row `first`."""
    cdef uint64_t a = decoder.states[0], b = decoder.states[1], c = decoder.states[2], d = decoder.states[3]
    cdef const uint8_t* position = decoder.position
    cdef Py_ssize_t y = last
    invariant(last - first < MAX_RUN and position <= decoder.end)
    while y - 3 >= first:
        a = decode_residual(a, tables, <uint16_t>chosen[y], residuals + y, &position)
        b = decode_residual(b, tables, <uint16_t>chosen[y - 1], residuals + y - 1, &position)
        c = decode_residual(c, tables, <uint16_t>chosen[y - 2], residuals + y - 2, &position)
        d = decode_residual(d, tables, <uint16_t>chosen[y - 3], residuals + y - 3, &position)
        y -= 4
    while y >= first:
        a, b, c, d = b, c, d, decode_residual(a, tables, <uint16_t>chosen[y], residuals + y, &position)
        y -= 1
    decoder.states[0], decoder.states[1], decoder.states[2], decoder.states[3] = a, b, c, d
    decoder.overran |= position > decoder.end
    decoder.position = position if position < decoder.end else decoder.end


cdef inline uint8_t* encode_symbols(Tables tables, const Symbol* symbols, Py_ssize_t count,
                                    uint8_t* position) noexcept nogil:
    """Writes backward from `position`, at most a word a symbol and two a state. Returns where it got to."""
    cdef uint64_t states[STATES]
    cdef uint64_t state, raw, raw_bits, spill
    cdef int64_t frequency, quotient, remainder, short_by
    cdef const int16_t* before
    cdef const Tokens* tokens
    cdef Py_ssize_t index, token
    for index in range(<int>STATES):
        states[index] = <uint64_t>1 << STATE_BITS
    for index in range(count - 1, -1, -1):
        tokens = tokens_of(&tables, symbols[index].table)
        token = token_for(tokens, symbols[index].residual)
        before = tables.before + symbols[index].table * TOKENS + token
        raw = <uint16_t>(symbols[index].residual - 1 - tokens.before[token])
        raw_bits = tokens.raw_bits[token]
        frequency, state = frequency_at(before), states[index & (STATES - 1)]
        invariant(frequency > 0 and raw >> raw_bits == 0)
        spill = -<uint64_t>(state >> (63 - PROBABILITY_BITS - raw_bits) >= <uint64_t>frequency)
        position = prepend_word(position, state) + (~spill & WORD_BYTES)
        state >>= spill & 32
        # A 64-bit division is slow. The quotient is below 2^48, so this is right or one short.
        quotient = <int64_t>(<double><int64_t>state * ((1 - 1e-15) / frequency))
        remainder = <int64_t>(state - <uint64_t>quotient * frequency)
        short_by = remainder >= frequency
        states[index & (STATES - 1)] = (
            ((<uint64_t>(quotient + short_by) << raw_bits | raw) << PROBABILITY_BITS)
            + remainder - (frequency & -short_by) + before[0] + 1
        )
    for index in range(STATES - 1, -1, -1):
        position = prepend_word(prepend_word(position, states[index]), states[index] >> 32)
    return position
