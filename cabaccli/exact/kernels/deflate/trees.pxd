# Predicts a dynamic block's header from the counts of its symbols, as zlib would make it, and codes the
# header against that. One function serves both directions.

from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memcmp, memcpy, memset

from cabaccli.codec.engines.learned.contexts cimport Flag, Number, code_expected, code_flag, code_number
from cabaccli.codec.engines.learned.rangecoder cimport RangeCoder
from cabaccli.exact.kernels.deflate.syntax cimport (
    DISTANCE_SYMBOLS, FEW_ZEROS, FIRST_LENGTH, HEADER_SYMBOLS, LITERAL_SYMBOLS, MANY_ZEROS, MAX_CODE_BITS,
    MAX_HEADER_BITS, MIN_HEADER_SYMBOLS, REPEAT_LAST, Block, Run, header_order, run_extra_bits, shortest_run,
)


cdef enum:
    NODES = 2 * LITERAL_SYMBOLS
    DEPTH_BITS = 8  # a node's key is its count, then its depth, which settles ties


cdef struct TreeModel:
    Flag tree_differs[2]
    Flag code_size_differs[2][2][2]
    Flag repeats_size
    Flag is_larger[2]
    Number size_error[2]
    Flag count_differs, runs_differ, run_count_differs
    Flag run_differs[4]
    Number run_symbol[4]


cdef inline void sift_down(int* heap, int size, const uint64_t* keys, int place) noexcept nogil:
    cdef int node = heap[place], child = 2 * place
    while child <= size:
        if child < size and keys[heap[child + 1]] <= keys[heap[child]]:
            child += 1
        if keys[node] <= keys[heap[child]]:
            break
        heap[place] = heap[child]
        place, child = child, 2 * child
    heap[place] = node


cdef inline void huffman_sizes(const uint32_t* counts, int symbols, int limit, uint8_t* bits) noexcept nogil:
    cdef uint64_t keys[NODES]
    cdef int heap[NODES]
    cdef int parents[NODES]
    cdef int sizes[NODES]
    cdef int removed[NODES]
    cdef int of_size[MAX_CODE_BITS + 1]
    cdef int size = 0, highest = -1, taken = 0, root = symbols - 1, excess = 0, index, node, other
    cdef uint64_t depths = (1 << DEPTH_BITS) - 1
    for node in range(symbols):
        if counts[node]:
            size += 1
            heap[size], keys[node], highest = node, <uint64_t>counts[node] << DEPTH_BITS, node
    while size < 2:
        node = highest + 1 if highest < 2 else 0
        size += 1
        heap[size], keys[node], highest = node, 1 << DEPTH_BITS, max(highest, node)
    for index in range(size // 2, 0, -1):
        sift_down(heap, size, keys, index)
    while size > 1:
        node, heap[1] = heap[1], heap[size]
        size -= 1
        sift_down(heap, size, keys, 1)
        other = heap[1]
        root += 1
        keys[root] = (keys[node] & ~depths) + (keys[other] & ~depths) + 1
        keys[root] += max(keys[node] & depths, keys[other] & depths)
        parents[node] = parents[other] = heap[1] = root
        removed[taken], removed[taken + 1] = node, other
        taken += 2
        sift_down(heap, size, keys, 1)

    memset(bits, 0, symbols)
    memset(of_size, 0, sizeof(of_size))
    sizes[root] = 0
    for index in range(taken - 1, -1, -1):
        node = removed[index]
        excess += sizes[parents[node]] == limit
        sizes[node] = min(sizes[parents[node]] + 1, limit)
        if node < symbols:
            bits[node] = sizes[node]
            of_size[sizes[node]] += 1
    if not excess:
        return
    while excess > 0:
        size = limit - 1
        while size > 1 and not of_size[size]:
            size -= 1
        of_size[size] -= 1
        of_size[size + 1] += 2
        of_size[limit] -= 1
        excess -= 2
    size = limit
    for index in range(taken):
        if removed[index] < symbols:
            while size > 1 and of_size[size] <= 0:
                size -= 1
            bits[removed[index]] = size
            of_size[size] -= 1


cdef inline bint code_sizes(RangeCoder* coder, TreeModel* model, const uint32_t* counts, int symbols,
                            int limit, uint8_t* bits) noexcept nogil:
    cdef uint8_t predicted[LITERAL_SYMBOLS]
    cdef int is_header = limit == MAX_HEADER_BITS, differed = 0, last = 0, symbol, size, is_unused, error
    huffman_sizes(counts, symbols, limit, predicted)
    if not code_flag(coder, &model.tree_differs[is_header], memcmp(bits, predicted, symbols) != 0):
        memcpy(bits, predicted, symbols)
        return True
    for symbol in range(symbols):
        size = predicted[symbol]
        is_unused = size == 0
        differed = code_flag(coder, &model.code_size_differs[differed][counts[symbol] > 0][size == last],
                             bits[symbol] != size)
        if differed and size != last and code_flag(coder, &model.repeats_size, bits[symbol] == last):
            size = last
        elif differed:
            error = 1 if code_flag(coder, &model.is_larger[is_unused], bits[symbol] > size) else -1
            size += error * (1 + min(code_number(coder, &model.size_error[is_unused],
                                                 error * (bits[symbol] - size) - 1), limit))
            if not 0 <= size <= limit:
                return False
        bits[symbol] = last = size
    return True


cdef inline int code_count(RangeCoder* coder, TreeModel* model, const uint8_t* bits, int symbols, int least,
                           int field_bits, int count) noexcept nogil:
    """How many sizes a header lists: usually up to the last that is not 0."""
    while symbols > least and not bits[symbols - 1]:
        symbols -= 1
    return least + code_expected(coder, &model.count_differs, field_bits, symbols - least, count - least)


cdef inline Run longest_run(const uint8_t* bits, int at, int stop, int symbol) noexcept nogil:
    cdef int count = 1, most = shortest_run(symbol) + (1 << run_extra_bits(symbol)) - 1
    while count < most and at + count < stop and bits[at + count] == bits[at]:
        count += 1
    return Run(symbol, count)


cdef inline Run predict_run(const uint8_t* bits, int at, int literal_count, int total) noexcept nogil:
    """No run of zlib's crosses from one tree into the other."""
    cdef int stop = literal_count if at < literal_count else total
    cdef int count = longest_run(bits, at, stop, MANY_ZEROS).count
    if count >= shortest_run(FEW_ZEROS):
        if not bits[at]:
            return Run(MANY_ZEROS if count >= shortest_run(MANY_ZEROS) else FEW_ZEROS, count)
        if at != 0 and at != literal_count and bits[at - 1] == bits[at]:
            return longest_run(bits, at, stop, REPEAT_LAST)
    return Run(bits[at], 1)


cdef inline bint code_runs(RangeCoder* coder, TreeModel* model, Block* block) noexcept nogil:
    cdef uint8_t bits[LITERAL_SYMBOLS + DISTANCE_SYMBOLS]
    cdef int total = block.literal_count + block.distance_count, at = 0, index, kind, symbol, least, most
    cdef bint any_differs = False
    cdef Run run, actual
    memcpy(bits, block.literal_bits, block.literal_count)
    memcpy(&bits[block.literal_count], block.distance_bits, block.distance_count)
    for index in range(block.run_count if coder.encoding else 0):
        run, actual = predict_run(bits, at, block.literal_count, total), block.runs[index]
        any_differs |= run.symbol != actual.symbol or run.count != actual.count
        at += actual.count
    any_differs = code_flag(coder, &model.runs_differ, any_differs)
    at = index = 0
    while at < total:
        run, actual = predict_run(bits, at, block.literal_count, total), block.runs[index]
        kind = max(run.symbol - REPEAT_LAST + 1, 0)
        if any_differs and code_flag(coder, &model.run_differs[kind],
                                     run.symbol != actual.symbol or run.count != actual.count):
            kind = code_number(coder, &model.run_symbol[kind], max(actual.symbol - REPEAT_LAST + 1, 0))
            if kind > MANY_ZEROS - REPEAT_LAST + 1:
                return False
            run = Run(bits[at], 1)
            if kind:
                symbol = REPEAT_LAST - 1 + kind
                least, most = shortest_run(symbol), longest_run(bits, at, total, symbol).count
                least += code_expected(coder, &model.run_count_differs, run_extra_bits(symbol),
                                       max(most - least, 0), actual.count - least)
                run = Run(symbol, least)
        block.runs[index] = run
        at += run.count
        index += 1
    block.run_count = index
    return at == total


cdef inline bint code_header(RangeCoder* coder, TreeModel* model, Block* block, const uint32_t* literals,
                             const uint32_t* distances) noexcept nogil:
    """Takes the block's counts of each symbol."""
    cdef uint32_t counts[HEADER_SYMBOLS]
    cdef uint8_t ordered[HEADER_SYMBOLS]
    cdef int index
    if not (code_sizes(coder, model, literals, LITERAL_SYMBOLS, MAX_CODE_BITS, block.literal_bits)
            and code_sizes(coder, model, distances, DISTANCE_SYMBOLS, MAX_CODE_BITS, block.distance_bits)):
        return False
    block.literal_count = code_count(coder, model, block.literal_bits, LITERAL_SYMBOLS, FIRST_LENGTH, 5,
                                     block.literal_count)
    block.distance_count = code_count(coder, model, block.distance_bits, DISTANCE_SYMBOLS, 1, 5,
                                      block.distance_count)
    if not code_runs(coder, model, block):
        return False
    memset(counts, 0, sizeof(counts))
    for index in range(block.run_count):
        counts[block.runs[index].symbol] += 1
    if not code_sizes(coder, model, counts, HEADER_SYMBOLS, MAX_HEADER_BITS, block.header_bits):
        return False
    for index in range(HEADER_SYMBOLS):
        ordered[index] = block.header_bits[header_order(index)]
    block.header_count = code_count(coder, model, ordered, HEADER_SYMBOLS, MIN_HEADER_SYMBOLS, 4,
                                    block.header_count)
    return True
