# Codes each token against the matcher's prediction. One function serves both directions.

from libc.stdint cimport uint8_t, uint32_t

from cabaccli.codec.engines.learned.contexts cimport Flag, Number, code_flag, code_number
from cabaccli.codec.engines.learned.rangecoder cimport CERTAIN, RangeCoder, code_bit
from cabaccli.codec.simd.vectors cimport log128, top_bit
from cabaccli.exact.kernels.deflate.matcher cimport (
    MAX_CHAIN, RING, Candidates, Matcher, common_length, enter_to, longest_at, pass_match, predict,
)
from cabaccli.exact.kernels.deflate.syntax cimport (
    DISTANCE_SYMBOLS, LITERAL_SYMBOLS, MAX_MATCH, MIN_MATCH, WINDOW, Token, distance_extra_bits,
    distance_symbol, length_extra_bits, length_symbol,
)


cdef enum:
    LEAST_RANKED = 256  # an encoder looks for a match's rank among so many links,
    RANKED_CHAINS = 8  # or so many times the matcher's chain
    TRUSTED = 1024  # after this many right predictions, the next is taken as all but certain
    LENGTH_CLASSES = 8
    SAVING_CLASSES = 12
    RIVAL_CLASSES = 6
    COSTED_LITERALS = 8  # a longer match is always worth having
    BIT = 128  # the unit of `log128`


cdef struct Counts:
    uint32_t literals[LITERAL_SYMBOLS]
    uint32_t distances[DISTANCE_SYMBOLS]
    uint32_t tokens, matches


cdef struct TokenModel:
    Matcher matcher
    Counts counts  # of the whole stream so far
    int streak, misses
    Token last, last_match
    Flag is_unlisted_match[2]
    Flag kind_differs[2][LENGTH_CLASSES][SAVING_CLASSES][RIVAL_CLASSES]
    Flag is_unlisted[LENGTH_CLASSES][2]
    Flag is_passed_over[2][4][SAVING_CLASSES]
    Flag is_cut[2][LENGTH_CLASSES]
    Number cut[LENGTH_CLASSES]
    Flag repeats_distance[2]
    Flag is_longer[LENGTH_CLASSES]
    Number repeat_cut, longer, shorter, distance
    Number rank[LENGTH_CLASSES]


cdef inline void count_token(Counts* counts, Token token, uint8_t byte) noexcept nogil:
    counts.tokens += 1
    if token.distance:
        counts.matches += 1
        counts.literals[length_symbol(token.length)] += 1
        counts.distances[distance_symbol(token.distance)] += 1
    else:
        counts.literals[byte] += 1


cdef inline int length_class(int length) noexcept nogil:
    """3, 4, 5, 6–9, 10–17, 18–33, 34–257 and 258."""
    if length < 6:
        return max(length - MIN_MATCH, 0)
    return LENGTH_CLASSES - 1 if length == MAX_MATCH else min(top_bit(length - 2) + 1, LENGTH_CLASSES - 2)


cdef inline int literal_cost(const Counts* counts, int symbol) noexcept nogil:
    return log128(counts.tokens + LITERAL_SYMBOLS) - log128(counts.literals[symbol] + 1)


cdef inline int match_cost(const Counts* counts, Token match) noexcept nogil:
    return (
        literal_cost(counts, length_symbol(match.length))
        + log128(counts.matches + DISTANCE_SYMBOLS)
        - log128(counts.distances[distance_symbol(match.distance)] + 1)
        + BIT * (length_extra_bits(match.length) + distance_extra_bits(match.distance))
    )


cdef inline int saving_class(int saving) noexcept nogil:
    """Steps of 2 bits, from −8 up."""
    return min(max(saving + 10 * BIT, 0) // (2 * BIT), SAVING_CLASSES - 1)


cdef inline int saving_over_literals(const TokenModel* model, int position, Token match) noexcept nogil:
    cdef int saving, at
    if match.length > COSTED_LITERALS:
        return SAVING_CLASSES - 1
    saving = -match_cost(&model.counts, match)
    for at in range(position, position + match.length):
        saving += literal_cost(&model.counts, model.matcher.plain[at])
    return saving_class(saving)


cdef inline int rival_class(const Matcher* matcher, int position, int length) noexcept nogil:
    """How the match at the next byte compares, if it was looked for."""
    cdef const Candidates* ahead = matcher.ahead
    if ahead.position != position + 1 or not ahead.count:
        return 0
    return min(max(ahead.matches[ahead.count - 1].length - length + 3, 1), RIVAL_CLASSES - 1)


cdef inline bint code_is_match(RangeCoder* coder, TokenModel* model, int position, Token predicted,
                               bint is_match) noexcept nogil:
    cdef const Candidates* here = model.matcher.here
    cdef bint expected = predicted.distance != 0
    cdef Token longest
    cdef Flag* flag
    if not here.count:
        return code_flag(coder, &model.is_unlisted_match[model.last.distance != 0], is_match)
    longest = here.matches[here.count - 1]
    flag = &model.kind_differs[<int>expected][length_class(longest.length)][
        saving_over_literals(model, position, longest)][rival_class(&model.matcher, position, longest.length)]
    return code_flag(coder, flag, is_match != expected) != expected


cdef inline Token code_listed(RangeCoder* coder, TokenModel* model, int chosen, Token token) noexcept nogil:
    """A match at a candidate's distance, perhaps cut short."""
    cdef const Token* matches = model.matcher.here.matches
    cdef int top = model.matcher.here.count - 1, index = top, saving, gain, size, length
    while index:
        saving = match_cost(&model.counts, matches[index]) - match_cost(&model.counts, matches[index - 1])
        gain = min(top_bit(matches[index].length - matches[index - 1].length), 3)
        if not code_flag(coder, &model.is_passed_over[index == top][gain][saving_class(saving)],
                         index > chosen):
            break
        index -= 1
    length = matches[index].length
    size = length_class(length)
    if length > MIN_MATCH and code_flag(coder, &model.is_cut[index == top][size], token.length < length):
        length -= 1 + code_number(coder, &model.cut[size], length - 1 - token.length)
    return Token(max(length, 0), matches[index].distance)


cdef inline int walk_chain(Matcher* matcher, int position, int length, int distance, int rank,
                           int steps) noexcept nogil:
    """Numbers the chain's matches of this length from 1. Gives the rank of `distance`, or else the distance
    of `rank`; 0 if there is none."""
    cdef const uint8_t* here = matcher.plain + position
    cdef int back = 0, seen = 0, _
    enter_to(matcher, position + 1)
    for _ in range(steps):
        back += matcher.chains.links[(position - back) & (RING - 1)]
        if back > WINDOW:
            break
        if here[length - 1] == here[length - 1 - back] and common_length(here, back, length) == length:
            seen += 1
            if back == distance:
                return seen
            if seen == rank:
                return back
    return 0


cdef inline Token code_unlisted(RangeCoder* coder, TokenModel* model, int position,
                                Token token) noexcept nogil:
    cdef Matcher* matcher = &model.matcher
    cdef int limit = longest_at(matcher, position), distance = model.last_match.distance, rank = 0
    cdef int length = common_length(matcher.plain + position, distance, limit) if distance else 0
    cdef int size
    if length >= MIN_MATCH and code_flag(coder, &model.repeats_distance[model.last.distance != 0],
                                         token.distance == distance):
        return Token(max(length - code_number(coder, &model.repeat_cut, length - token.length), 0), distance)
    length = matcher.here.matches[matcher.here.count - 1].length if matcher.here.count else MIN_MATCH - 1
    if length < MIN_MATCH or code_flag(coder, &model.is_longer[length_class(length)], token.length > length):
        length += 1 + min(code_number(coder, &model.longer, token.length - length - 1), <int>MAX_MATCH)
    else:
        length -= code_number(coder, &model.shorter, length - token.length)
    if not MIN_MATCH <= length <= limit:
        return Token(0, 0)
    size = length_class(length)
    if coder.encoding:
        # A matcher with a short chain was chosen to be quick. Past these steps, a plain distance serves.
        rank = walk_chain(matcher, position, length, token.distance, 0,
                          min(max(RANKED_CHAINS * matcher.settings.chain, <int>LEAST_RANKED), <int>MAX_CHAIN))
    rank = code_number(coder, &model.rank[size], rank)
    if not rank:
        distance = 1 + code_number(coder, &model.distance, token.distance - 1)
    else:
        distance = token.distance
        if not coder.encoding:
            distance = walk_chain(matcher, position, length, 0, rank, MAX_CHAIN)
    return Token(length, distance) if 0 < distance <= min(position, <int>WINDOW) else Token(0, 0)


cdef inline Token code_in_detail(RangeCoder* coder, TokenModel* model, int position, Token predicted,
                                 Token token) noexcept nogil:
    """The length is 0 if the payload makes no sense."""
    cdef const Candidates* here = model.matcher.here
    cdef int chosen = here.count - 1
    cdef Flag* flag
    if not code_is_match(coder, model, position, predicted, token.distance != 0):
        return Token(1, 0)
    while chosen >= 0 and (here.matches[chosen].distance != token.distance
                           or here.matches[chosen].length < token.length):
        chosen -= 1
    flag = &model.is_unlisted[length_class(predicted.length)][model.streak == 0]
    if here.count and not code_flag(coder, flag, chosen < 0):
        token = code_listed(coder, model, chosen, token)
    else:
        token = code_unlisted(coder, model, position, token)
    return token if token.length >= MIN_MATCH else Token(0, 0)


cdef inline Token code_token(RangeCoder* coder, TokenModel* model, int position, Token token) noexcept nogil:
    cdef Token predicted = predict(&model.matcher, position)
    cdef bint is_right = token.length == predicted.length and token.distance == predicted.distance
    if model.streak >= TRUSTED and code_bit(coder, CERTAIN - 1, is_right):
        token = predicted
    else:
        token = code_in_detail(coder, model, position, predicted, token)
        if token.length == predicted.length and token.distance == predicted.distance:
            model.streak += 1
        else:
            model.streak = 0
            model.misses += 1
    count_token(&model.counts, token, model.matcher.plain[position])
    model.last = token
    if token.distance:
        model.last_match = token
        pass_match(&model.matcher, position, token.length)
    return token
