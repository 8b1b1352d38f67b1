"""docs/format/recipes.md, "Lossless JPEG": T.81 Annexes C and H."""

from dataclasses import dataclass

import numpy as np


def codes_of(table):
    lengths = [length for length, count in enumerate(table[:16], 1) for _ in range(count)]
    codes, code = {}, 0
    for category, length, before in zip(table[16:], lengths, [0, *lengths], strict=False):
        code <<= length - before
        if code < 1 << length:
            codes[category] = f"{code:0{length}b}"
        code += 1
    return codes


def stuffed(bits):
    bits += "1" * (-len(bits) % 8)
    return bytes(int(bits[at : at + 8], 2) for at in range(0, len(bits), 8)).replace(b"\xff", b"\xff\0")


@dataclass
class Scan:
    predictor: int
    initial: int
    width: int
    restart_lines: int
    tables: list

    def data(self, samples, first=0, bits=""):
        """`samples` are by their number in the scan, and those from `first` on are coded."""
        components, codes, data = len(self.tables), [codes_of(table) for table in self.tables], b""
        for number in range(first, max(samples) + 1):
            line, column = divmod(number, self.width * components)
            restarts, lines_since = divmod(line, self.restart_lines) if self.restart_lines else (0, line)
            if restarts and lines_since == column == 0:
                data, bits = data + stuffed(bits) + bytes([0xFF, 0xD0 + (restarts - 1) % 8]), ""
            a, b, c = (samples.get(number - back * components, 0) for back in (1, self.width, self.width + 1))
            predictions = [a, b, c, a + b - c, a + (b - c >> 1), b + (a - c >> 1), a + b >> 1]
            if column < components:
                prediction = b if lines_since else self.initial
            else:
                prediction = predictions[self.predictor - 1] if lines_since else a
            difference = (samples[number] - prediction + 32767) % 65536 - 32767
            category = abs(difference).bit_length()
            bits += codes[column % components][category]
            if 0 < category < 16:
                bits += f"{(difference - (difference < 0)) % (1 << category):0{category}b}"
        return data + stuffed(bits)


def lossless_jpeg(plan, raster):
    scan = Scan(*plan.varints(4), [plan.blob() for _ in range(plan.varint())])
    first, before, (lead_bits, lead) = plan.varint(), np.frombuffer(plan.blob(), "<u2"), plan.varints(2)

    def apply(data, size):
        values = [*before.tolist(), *np.frombuffer(data, f"<u{raster.bits // 8}").tolist()]
        samples = dict(enumerate(values, first - len(before)))
        return scan.data(samples, first, f"{lead + (1 << lead_bits):b}"[1:])[:size]

    return apply
