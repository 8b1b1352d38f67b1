"""The seven table schemes, as in docs/format/schemes.md. Whatever it refuses raises ValueError."""

from itertools import accumulate

from reference.mcoder import Decoder


def require(condition, rule):
    if not condition:
        raise ValueError(f"not so: {rule}")


def unary(coder, cutoff, group=None):
    value = 0
    while value < cutoff and coder.bin((group, value)):
        value += 1
    return value


def exp_golomb(coder, order):
    value = 0
    while coder.bypass():
        value, order = value + 2**order, order + 1
    return value + coder.bits(order)


def with_sign(coder, magnitude, signed):
    value = -magnitude if signed and magnitude and coder.bypass() else magnitude
    require(-(2**31) <= value < 2**31, "a symbol fits int32")
    return value


def ueg(coder, codebook, count):
    require(len(codebook) == 2 and codebook[1] < 64, "the codebook is a cutoff, an order and a flag")
    cutoff, (order, signed) = codebook[0], divmod(codebook[1], 2)
    for _ in range(count):
        magnitude = unary(coder, cutoff)
        if magnitude == cutoff:
            magnitude += exp_golomb(coder, order)
        yield with_sign(coder, magnitude, signed)


def rice(coder, codebook, count):
    require(codebook in (b"\0", b"\1"), "the codebook is a flag")
    statistic = 0
    for _ in range(count):
        k = statistic // 4
        prefix = unary(coder, 4, k)
        magnitude = prefix * 2**k + (coder.bits(k) if prefix < 4 else exp_golomb(coder, k + 1))
        yield with_sign(coder, magnitude, codebook[0])
        if magnitude >= 3 * 2**k:
            statistic += 1
        elif 2 * magnitude < 2**k and statistic > 0:
            statistic -= 1


def running_sums(differences):
    return [(total + 2**31) % 2**32 - 2**31 for total in accumulate(differences)]


def table(codebook, count):
    """The (label, value) pairs, sorted."""
    if not codebook:
        require(count == 0, "symbols have an alphabet")
        return []
    last = next((index for index, byte in enumerate(codebook) if byte < 128), None)
    require(last is not None and codebook[last], "the size is a shortest varint above zero")
    size = sum(byte % 128 << 7 * index for index, byte in enumerate(codebook[: last + 1]))
    require(size <= 2**20, "the alphabet is within the limit")
    numbers = decode("ueg", bytes([4, 3]), codebook[last + 1 :], 2 * size)
    values = running_sums([numbers[0]] + [gap + 1 for gap in numbers[1:size]])
    require(values == sorted(set(values)), "the values rise")
    return sorted(zip(running_sums(numbers[size:]), values, strict=True))


def ranking(codebook, count):
    pairs = table(codebook, count)
    require(all(0 <= run < len(pairs) for run, _ in pairs), "runs are below the alphabet's size")
    return [value for _, value in pairs]


def ecb(coder, codebook, count):
    ranked = ranking(codebook, count)
    symbols = [None] * count
    for rank, value in enumerate(ranked):
        for position in range(count):
            if symbols[position] is None and (rank == len(ranked) - 1 or coder.bin(rank)):
                symbols[position] = value
    return symbols


def ecb_interleaved(coder, codebook, count):
    ranked = ranking(codebook, count)
    for _ in range(count):
        rank = 0
        while rank < len(ranked) - 1 and not coder.bin(rank):
            rank += 1
        yield ranked[rank]


def codewords(pairs):
    """Maps each codeword, as a string of bins, to its value."""
    lengths = [length for length, _ in pairs]
    require(all(1 <= length <= 64 for length in lengths), "lengths are 1 to 64")
    require(lengths in ([], [1]) or sum(2 ** (64 - n) for n in lengths) == 2**64, "the code is complete")
    words, code, previous = {}, 0, 0
    for length, value in pairs:
        code <<= length - previous
        words[f"{code:0{length}b}"] = value
        code, previous = code + 1, length
    return words


def huffman_with(context_of):
    def huffman(coder, codebook, count):
        words = codewords(table(codebook, count))
        for _ in range(count):
            word = ""
            while word not in words:
                require(len(word) < 64, "the bins are a codeword")
                word += str(coder.bin(context_of(word)))
            yield words[word]

    return huffman


SCHEMES = {
    "ueg": ueg,
    "rice": rice,
    "ecb": ecb,
    "ecb-interleaved": ecb_interleaved,
    "huffman": huffman_with(lambda word: 0),
    "huffpos": huffman_with(len),
    "hufftree": huffman_with(lambda word: word),
}


def decode(scheme, codebook, payload, count):
    coder = Decoder(payload)
    symbols = list(SCHEMES[scheme](coder, codebook, count))
    coder.finish()
    return symbols
