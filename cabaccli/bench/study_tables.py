"""The study's cells as tables: a row for each source and step, a column for each scheme."""

from collections.abc import Callable

from cabaccli.bench.report import ABSENT, Record, Table, grouped, mark_lowest, number


def row_label(record: Record) -> list[str]:
    return [record["source"], "" if record["q"] is None else f"{record['q']:g}"]


def study_tables(cells: list[Record]) -> list[Table]:
    def plain(title: str, key: str, spec: str = ".2f") -> Table:
        return _by_scheme(title, cells, key, lambda cell: number(cell[key], spec))

    eta = plain("Coding overhead η, % above the entropy H", "eta_percent")
    eta.columns[2:2] = ["alphabet", "H"]
    eta.columns.append("passed")
    for line, row in zip(eta.rows, grouped(cells, "source", "q").values(), strict=True):
        fullest = max(row, key=lambda cell: cell["trials"])
        line[2:2] = [f"{fullest['alphabet']:.0f}", f"{fullest['entropy']:.3f}"]
        line.append(f"{sum(cell['passed'] for cell in row)}/{sum(cell['trials'] for cell in row)}")
    eta.note = "Alphabet size and H are means over the trials. The codebook is not counted."
    tables = [
        eta,
        _by_scheme(
            "Published η (and ours minus it)",
            [cell for cell in cells if cell["eta_difference"] is not None],
            "published_eta_percent",
            lambda cell: f"{cell['published_eta_percent']:.2f} ({cell['eta_difference']:+z.2f})",
        ),
        plain("η with the serialized codebook, %", "eta_codebook_percent"),
        plain("η against the Miller–Madow entropy, %", "eta_miller_madow_percent"),
        _by_scheme(
            "Bits per symbol ± standard deviation",
            cells,
            "bps_mean",
            lambda cell: f"{cell['bps_mean']:.4f} ± {cell['bps_std']:.4f}",
        ),
        plain("Bins per symbol", "bins_per_symbol"),
        plain("Encode time, ms a trial", "encode_ms"),
        plain("Decode time, ms a trial", "decode_ms"),
    ]
    return [table for table in tables if table.rows]


def _by_scheme(title: str, cells: list[Record], key: str, text: Callable[[Record], str]) -> Table:
    schemes = list(grouped(cells, "scheme"))
    lines = []
    for row in grouped(cells, "source", "q").values():
        found = {cell["scheme"]: cell for cell in row}
        trials = max(cell["trials"] for cell in row)
        # A scheme that refused or failed some trials cannot be the best.
        ranks = [
            found[name][key] if name in found and found[name]["passed"] == trials else None
            for name in schemes
        ]
        texts = [text(found[name]) if name in found else ABSENT for name in schemes]
        lines.append(row_label(row[0]) + mark_lowest(ranks, texts))
    return Table(title, ["source", "Q", *schemes], lines)
