"""The entropy-coded data of a lossless JPEG scan (T.81 Annex H), or a run of its samples."""

from dataclasses import dataclass, fields, replace
from typing import ClassVar, NamedTuple

import numpy as np

from cabaccli.exact.kernels import _rows
from cabaccli.exact.recipes.base import Recipe, Undone, agreed_length
from cabaccli.exact.recipes.raster import Raster
from cabaccli.exact.recipes.source import expect, require

MAX_COMPONENTS, MAX_CODE_BITS, CATEGORIES, PREDICTORS = 4, 16, 17, range(1, 8)
MAX_SIDE = (1 << 16) - 1
SAMPLE_TYPES: dict[int, np.dtype] = {8: np.dtype("u1"), 16: np.dtype("<u2")}


class Written(NamedTuple):
    whole_bytes: int
    last_bits: int  # after those
    size: int  # with the padding


@dataclass(frozen=True)
class LosslessJpeg(Recipe):
    name: ClassVar[str] = "lossless-jpeg"
    compresses: ClassVar[bool] = True

    predictor: int
    initial: int  # the prediction of a first sample
    width: int
    restart_lines: int
    tables: tuple[bytes, ...]  # for each component: how many codes have each length, then their categories
    # For a run that starts within the scan: the samples before it, the last of those, and its first bits.
    first: int = 0
    before: bytes = b""
    lead_bits: int = 0
    lead: int = 0

    def undo(self, data: np.ndarray, size: int, raster: Raster | None) -> Undone:
        assert raster
        dtype = SAMPLE_TYPES[raster.bits]
        recipe, samples, used = self._checked(self._with_ending(data), size // dtype.itemsize)
        own = samples[len(self.before) // 2 :]
        expect(own.max() <= np.iinfo(dtype).max)
        return Undone(recipe, own.astype(dtype, copy=False).view(np.uint8), min(used, len(data)))

    def redo(self, plain: np.ndarray, size: int, raster: Raster | None) -> np.ndarray:
        require(raster and raster.bits in SAMPLE_TYPES and not 8 * len(plain) % raster.bits, self.name)
        require(self._is_sound(), self.name)
        assert raster
        samples = np.concatenate([np.frombuffer(self.before, "<u2"), plain.view(SAMPLE_TYPES[raster.bits])])
        out = np.empty(size, np.uint8)
        return out[: self._write(samples, out).size]

    def cut_after(self, data: np.ndarray, count: int) -> tuple[int, "LosslessJpeg"]:
        """The whole bytes of its first `count` samples, and the recipe for those that follow."""
        recipe, samples, _ = self._checked(data, count)
        written = recipe._write(samples, np.empty(1, np.uint8))
        before = samples[-(self.width + 1) * len(self.tables) :].astype("<u2").tobytes()
        return written.whole_bytes, replace(
            self, first=self.first + count, before=before, lead_bits=written.last_bits
        )

    def _with_ending(self, data: np.ndarray) -> np.ndarray:
        return data

    def _checked(self, stream: np.ndarray, count: int) -> tuple["LosslessJpeg", np.ndarray, int]:
        """The recipe as it is stored, the samples after `before`, and how many bytes those make again."""
        expect(len(stream) and self._is_sound())
        recipe = LosslessJpeg(*(getattr(self, field.name) for field in fields(LosslessJpeg)))
        recipe = replace(recipe, lead=int(stream[0]) >> 8 - self.lead_bits)
        samples, start = np.empty(len(self.before) // 2 + count, np.uint16), len(self.before) // 2
        samples[:start] = np.frombuffer(self.before, "<u2")
        expect(_rows.read_lossless_jpeg(recipe._scan(), self._codes(), stream, samples, start))
        again = np.empty(len(stream), np.uint8)
        written = recipe._write(samples, again)
        used = agreed_length(again[: written.size], stream)
        expect(used >= written.whole_bytes > 0)
        return recipe, samples, used

    def _is_sound(self) -> bool:
        return (
            self.predictor in PREDICTORS
            and 0 < len(self.tables) <= MAX_COMPONENTS
            and all(len(table) == MAX_CODE_BITS + sum(table[:MAX_CODE_BITS]) for table in self.tables)
            and self.width > 0
            and max(self.width, self.restart_lines, self.initial) <= MAX_SIDE
            and len(self.before) == 2 * min(self.first, (self.width + 1) * len(self.tables))
            and self.lead_bits < 8
            and self.lead < 1 << self.lead_bits
        )

    def _scan(self) -> dict[str, int]:
        return vars(self) | {"components": len(self.tables), "line": self.width * len(self.tables)}

    def _codes(self) -> np.ndarray:
        """By component and category: a code and its length, or zeros (T.81 Annex C)."""
        codes = np.zeros((len(self.tables), CATEGORIES, 2), np.uint16)
        for own, table in zip(codes, self.tables, strict=True):
            code, categories = 0, iter(table[MAX_CODE_BITS:])
            for length, count in enumerate(table[:MAX_CODE_BITS], 1):
                for _, category in zip(range(count), categories, strict=False):
                    if category < CATEGORIES and code < 1 << length:
                        own[category] = code, length
                    code += 1
                code *= 2
        return codes

    def _write(self, samples: np.ndarray, out: np.ndarray) -> Written:
        return Written(
            *_rows.lossless_jpeg_stream(self._scan(), self._codes(), samples, len(self.before) // 2, out)
        )


@dataclass(frozen=True)
class LosslessJpegPart(LosslessJpeg):
    """What a finder proposes for a run that ends within the scan. Undoing it gives a plain `LosslessJpeg`."""

    # The byte that it shares with the next run, which has it in its region.
    shared: bytes = b""

    def _with_ending(self, data: np.ndarray) -> np.ndarray:
        return np.append(data, np.frombuffer(self.shared, np.uint8))
