"""Finds and reads the user's images and symbol files."""

import codecs
import glob
import io
import re
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from cabaccli.bench import y4m
from cabaccli.bench.plan import Plan
from cabaccli.bench.report import Report
from cabaccli.errors import UnsupportedError
from cabaccli.images import IMAGE_SUFFIXES, is_image, read_picture
from cabaccli.picture import COLOUR_CHANNELS, Picture
from cabaccli.system.globs import matches

TEXT_SUFFIXES = {".txt", ".csv", ".tsv", ".dat", ".prn"}
INTRA, INTER = "-intra", "-inter"  # end the names of a video's two sources
HEAD_BYTES = 4096
NPY_MAGIC = b"\x93NUMPY"
INT32 = np.iinfo(np.int32)
# UTF-32 first: its little-endian mark starts with UTF-16's.
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Spreadsheets add quotes, empty cells and zero decimals. "1.000" may mean a thousand, so it is refused.
PADDING = " \t\"',;\N{NO-BREAK SPACE}\N{ZERO WIDTH NO-BREAK SPACE}\N{ZERO WIDTH SPACE}\x1a"
INTEGER = re.compile(r"([+-]?\d{1,20})(?:[.,](?:0{1,2}|0{4,}))?")
SCIENTIFIC = re.compile(r"[+-]?\d(?:\.(\d+))?[eE]\+?(\d{1,2})")
# A spreadsheet shows a wider number as 1.2E+08, and saves only the digits that it shows.
NEVER_SHORTENED_EXPONENT = 4
HEADING = re.compile(r"[^\W\d]|#")
MISSING_VALUE = re.compile(r"(?i)nan|inf|na|null|none|#?n/a|#[\w/]+[!?]")


def holds_symbols(path: Path) -> bool:
    return path.suffix.lower() not in IMAGE_SUFFIXES and not is_image(head_of(path)) and not is_video(path)


def head_of(path: Path) -> bytes:
    if path.exists() and not path.is_file():
        raise UnsupportedError("not a regular file", "save it as one first")
    with path.open("rb") as file:
        return file.read(HEAD_BYTES)


def is_video(path: Path) -> bool:
    return path.suffix.lower() == y4m.SUFFIX or head_of(path).startswith(y4m.MAGIC)


def find_sources(plan: Plan, report: Report, reserved: Iterable[str] = ()) -> dict[str, list[Path]]:
    """Files by source name. Images belong to their folder; a video or a named symbol file stands alone."""
    groups: dict[tuple[Path, str], dict[Path, Path]] = {}
    for path in plan.inputs:
        try:
            for file in _files_in(path, plan) if path.is_dir() else [path]:
                if not plan.exact and is_video(file):
                    home, kind = file, "video"
                elif not plan.exact and holds_symbols(file):
                    home, kind = path, "symbols"
                else:
                    home, kind = path if path.is_dir() else path.parent, "images"
                groups.setdefault((home.resolve(), kind), {})[file.resolve()] = file
        except (OSError, UnsupportedError) as error:
            report.fail(path, error)
    sources: dict[str, list[Path]] = {}
    taken = set(reserved)
    for (home, kind), members in groups.items():
        files = list(members.values())
        name = stem = _name_of(home, files, plan)
        endings = ("", INTRA, INTER) if kind == "video" else ("",)
        copies = 1
        while any(name + ending in taken for ending in endings):
            copies += 1
            name = f"{stem}-{copies}"
        taken.update(name + ending for ending in endings)
        sources[name] = files
    return sources


def _name_of(home: Path, files: list[Path], plan: Plan) -> str:
    """A folder lends its name only to all of its files."""
    if not home.is_dir():
        return home.stem
    folder = home.name or "images"
    if any(path.resolve() == home for path in plan.inputs):
        return folder
    if len(files) == 1:
        return files[0].stem
    suffixes = {file.suffix for file in files}
    alike = sum(len(list(home.glob(f"[!.]*{glob.escape(suffix)}"))) for suffix in suffixes)
    return folder if len(files) >= alike else f"{folder} ({len(files)} files)"


def _files_in(folder: Path, plan: Plan) -> list[Path]:
    entries = folder.rglob("*") if plan.recursive else folder.iterdir()
    files = sorted(path for path in entries if path.is_file() and not path.name.startswith("."))
    files = [path for path in files if not _is_excluded(folder, path.relative_to(folder), plan)]
    chosen = [
        path for path in files if plan.exact or path.suffix.lower() == ".npy" or not holds_symbols(path)
    ]
    # Text that lies beside images is their documentation.
    chosen = chosen or [path for path in files if path.suffix.lower() in TEXT_SUFFIXES]
    if not chosen:
        remedy = "name a folder that has some" + ("" if plan.recursive else ", or add -r to search below it")
        raise UnsupportedError("no images, videos or symbol files in this folder", remedy)
    return chosen


def _is_excluded(folder: Path, file: Path, plan: Plan) -> bool:
    """By its own name, or by that of a folder above it."""
    return any(
        matches(glob, str(folder / entry), str(entry), is_folder=entry != file)
        for entry in (file, *file.parents[:-1])
        for glob in plan.exclude
    )


def _warner(path: Path, report: Report) -> Callable[[str], None]:
    return lambda message: report.note(f"{path}: {message}")


def read_colours(path: Path, max_pixels: int, report: Report) -> np.ndarray:
    """An image's grey or RGB channels from 0 to 255: uint8 if it has 8 bits, real-valued otherwise."""
    if is_video(path):
        raise UnsupportedError("videos belong to the study and extended suites", "drop --suite codecs")
    return colours_of(read_picture(path, max_pixels=max_pixels, warn=_warner(path, report)))


def colours_of(picture: Picture) -> np.ndarray:
    if picture.colour not in ("grey", "rgb"):
        raise UnsupportedError(
            f"the benchmark takes grey and RGB, not {picture.colour.upper()}", "convert it"
        )
    colours = picture.pixels[..., : COLOUR_CHANNELS[picture.colour]]
    return colours if picture.max_value == 255 else colours * (255 / picture.max_value)


def read_symbols(path: Path, report: Report) -> np.ndarray:
    data = path.read_bytes()
    is_array = data.startswith(NPY_MAGIC) or path.suffix.lower() == ".npy"
    values = _parse_array(data) if is_array else _parse_text(_decode(data), _warner(path, report))
    if values.size == 0:
        raise UnsupportedError("no symbols in this file", "give one integer a line, or a .npy array")
    for extreme in (values.min(), values.max()):
        if not INT32.min <= int(extreme) <= INT32.max:
            raise UnsupportedError(f"the symbol {int(extreme)} does not fit 32 bits", "use smaller values")
    return values.astype(np.int32).ravel()


def _parse_array(data: bytes) -> np.ndarray:
    try:
        values = np.lib.format.read_array(io.BytesIO(data), allow_pickle=False)
    except Exception as error:  # NumPy's header parser raises many kinds
        raise UnsupportedError("not a readable .npy array of numbers", "write it with numpy.save") from error
    whole = values.dtype.kind == "f" and np.all(np.isfinite(values) & (values == np.floor(values)))
    if values.dtype.kind not in "iub" and not whole:
        raise UnsupportedError(f"this {values.dtype} array does not hold integers", "quantize it first")
    return values


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in BYTE_ORDER_MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return data.decode("latin-1")  # digits are the same in every legacy code page


def _parse_text(text: str, warn: Callable[[str], None]) -> np.ndarray:
    if "\0" in text:
        raise UnsupportedError("neither an image nor symbols", "give an image, .npy, or one integer a line")
    values: list[int] = []
    skipped = []
    lines = text.replace("\N{MINUS SIGN}", "-").rstrip(PADDING + "\r\n").splitlines()
    for line_number, line in enumerate(lines, 1):
        entry = line.strip().strip(PADDING)
        if (value := _integer(entry)) is not None:
            values.append(value)
        elif not entry or (not values and HEADING.match(entry) and not MISSING_VALUE.fullmatch(entry)):
            skipped.append(line_number)
        else:
            raise UnsupportedError(
                f"line {line_number} holds {entry[:40]!r}",
                "write one plain integer a line, with no separators",
            )
    if skipped and values:
        more = f" and {len(skipped) - 1:,} more" if len(skipped) > 1 else ""
        warn(f"read {len(values):,} symbols, and skipped line {skipped[0]}{more} as a heading or blank")
    return np.array(values, dtype=object)


def _integer(entry: str) -> int | None:
    if match := INTEGER.fullmatch(entry):
        return int(match[1])
    if match := SCIENTIFIC.fullmatch(entry):
        has_every_digit = int(match[2]) <= max(len(match[1] or ""), NEVER_SHORTENED_EXPONENT)
        if has_every_digit and float(entry).is_integer():
            return int(float(entry))
    return None
