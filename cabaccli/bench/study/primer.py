"""What a reader needs before the tables: the measure, and the schemes."""

from contextlib import suppress

from cabaccli.bench.report import Table
from cabaccli.bench.study.accounts import codeword
from cabaccli.bench.study.entrants import Entrant
from cabaccli.codec.schemes import Scheme

ETA_FORMULA = "η = 100 · (R − H) / H"
INTRODUCTION = (
    "CABAC codes binary decisions, called bins. A scheme turns each symbol into bins, and gives each bin a "
    "context: an adaptive estimate of its probability. A bypassed bin has none, and costs one bit.",
    f"The measure is {ETA_FORMULA}, in percent. R is the mean rate, and H = −Σ p · log₂ p is the mean "
    "first-order entropy, both in bits per symbol. Lower is better. η falls below zero when contexts learn "
    "what one histogram cannot show, such as where in a picture the zeros lie.",
    "An image's symbols are its levels: the 8×8 DCT of its luma, divided by the step Q and rounded. "
    "A trial is one image, frame or seed, and a cell is the trials of one source, step and scheme.",
)
DESCRIPTIONS = {
    "ueg": "H.264's unary and Exp-Golomb code. The magnitude in unary up to 14, with a context for each bin "
    "position; the rest, and the sign, are bypassed.",
    "ecb": "Entropy-conserving binarization. It asks of every symbol whether it is the commonest value, then "
    "of the others whether they are the next, and so on. Each question has a context.",
    "ecb-interleaved": "The bins and contexts of ecb, one symbol after another.",
    "huffman": "The symbol's Huffman codeword, with one context for all bins.",
    "huffpos": "The symbol's Huffman codeword, with a context for each bin position.",
    "hufftree": "The symbol's Huffman codeword, with a context for each node of the tree.",
    "rice": "A Golomb-Rice code whose parameter follows the latest symbols, with contexts for its prefix.",
    "hevc": "H.265's residual coding: the last non-zero position, then flags and Rice remainders for each "
    "4×4 sub-block. Contexts follow the position and the earlier flags.",
    "vvc": "H.266's residual coding: as hevc, with a parity flag. Contexts and Rice parameters follow five "
    "neighbouring levels.",
    "learned": "A small network predicts each bin from the levels nearby, in this block and others. It has "
    "a finer arithmetic coder than the M-coder that the other schemes share.",
}
EXAMPLE_COUNTS = {0: 8, 1: 5, -1: 4, 2: 3, -2: 2}


def example_codewords(scheme: Scheme) -> list[str]:
    """In the order of EXAMPLE_COUNTS."""
    _, _, coder = scheme.prepare([symbol for symbol, count in EXAMPLE_COUNTS.items() for _ in range(count)])
    return [codeword(coder, symbol) for symbol in EXAMPLE_COUNTS]


def primer_tables(entrants: list[Entrant]) -> list[Table]:
    meanings, codewords = {}, {}
    for entrant in entrants:
        name = entrant.name.partition(":")[0]
        own = entrant.file and (type(entrant.scheme).__doc__ or f"From {entrant.file}.")
        meanings[name] = " ".join(own.strip().split("\n\n")[0].split()) if own else DESCRIPTIONS[name]
        if entrant.scheme and not entrant.needs_image:
            with suppress(Exception):  # a user's scheme need not take these symbols
                codewords[entrant.name] = example_codewords(entrant.scheme)
    rows = [
        [str(symbol), str(count), *words]
        for (symbol, count), *words in zip(EXAMPLE_COUNTS.items(), *codewords.values(), strict=True)
    ]
    note = "Bins in brackets are bypassed."
    tables = [
        Table("The schemes", ["scheme", "bins and contexts"], [*map(list, meanings.items())], 2, prose=True),
        Table("Codewords for a small source", ["symbol", "count", *codewords], rows, note=note),
    ]
    return tables[: 1 + bool(codewords)]
