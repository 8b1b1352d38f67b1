# Codes all that a block has beyond its plain bytes. One function serves both directions.

from cabaccli.codec.engines.learned.contexts cimport Flag, Number, code_expected, code_flag, code_number
from cabaccli.codec.engines.learned.rangecoder cimport RangeCoder
from cabaccli.exact.kernels.deflate.syntax cimport (
    DISTANCE_SYMBOLS, DYNAMIC, END_OF_BLOCK, FIXED, LITERAL_SYMBOLS, MAX_STORED, STORED, Block, Token,
    use_fixed_codes,
)
from cabaccli.exact.kernels.deflate.tokens cimport Counts, TokenModel, code_token
from cabaccli.exact.kernels.deflate.trees cimport TreeModel, code_header


cdef struct Model:
    TokenModel tokens
    TreeModel trees
    int position, stop  # in the plain bytes
    int last_size[2]  # of a block of tokens, and of a stored one
    Flag is_not_dynamic, is_stored, is_last, is_padded
    Flag is_final[2]
    Flag size_differs[2]
    Number size


cdef inline bint code_tokens(RangeCoder* coder, Model* model, Token* tokens, int count) noexcept nogil:
    """Stops early at the end of the plain bytes."""
    cdef int position = model.position, index
    for index in range(count):
        if position == model.stop:
            break
        tokens[index] = code_token(coder, &model.tokens, position, tokens[index])
        if not tokens[index].length or coder.failed:
            return False
        position += tokens[index].length
    model.position = position
    return True


cdef inline bint code_block(RangeCoder* coder, Model* model, Block* block, Token* tokens,
                            bint is_last) noexcept nogil:
    """`tokens` has room for one a byte. False if the payload makes no sense."""
    cdef Counts counts = model.tokens.counts
    cdef int size = model.stop - model.position, stored = 0, symbol
    if code_flag(coder, &model.is_not_dynamic, block.kind != DYNAMIC):
        stored = code_flag(coder, &model.is_stored, block.kind == STORED)
        block.kind = STORED if stored else FIXED
    else:
        block.kind = DYNAMIC
    is_last = code_flag(coder, &model.is_last, is_last)
    block.final = is_last and code_flag(coder, &model.is_final[stored], block.final)
    if not is_last:
        if code_flag(coder, &model.size_differs[stored], block.tokens != model.last_size[stored]):
            model.last_size[stored] = code_number(coder, &model.size, block.tokens)
        if model.last_size[stored] >= size:
            return False
        size = model.last_size[stored]
    if stored:
        block.padding = code_expected(coder, &model.is_padded, 7, 0, block.padding)
        block.tokens = size
        model.position += size
        return size <= MAX_STORED
    if not code_tokens(coder, model, tokens, size) or is_last != (model.position == model.stop):
        return False
    block.tokens = model.tokens.counts.tokens - counts.tokens
    if block.kind == FIXED:
        use_fixed_codes(block)
        return True
    for symbol in range(LITERAL_SYMBOLS):
        counts.literals[symbol] = model.tokens.counts.literals[symbol] - counts.literals[symbol]
    for symbol in range(DISTANCE_SYMBOLS):
        counts.distances[symbol] = model.tokens.counts.distances[symbol] - counts.distances[symbol]
    counts.literals[<int>END_OF_BLOCK] = 1
    return code_header(coder, &model.trees, block, counts.literals, counts.distances)
