"""A frame's coefficients in one buffer, and the order in which a scan visits them."""

from dataclasses import dataclass

import numpy as np

from cabaccli.codec.core.zigzag import ZIGZAG
from cabaccli.codec.jpeg.syntax import huffman
from cabaccli.codec.jpeg.syntax.markers import FrameHeader, ScanHeader


@dataclass(frozen=True)
class Component:
    # int16, (block rows, block columns, 64), in row-major order with plain DC.
    levels: np.ndarray
    quantization: tuple[int, ...]
    sampling: tuple[int, int]


@dataclass(frozen=True)
class Walk:
    """All that the kernels know of a scan; `_walk.pxd` reads it."""

    header: ScanHeader
    levels: np.ndarray
    # For each block of an MCU: its index in the first MCU, what a row and a column of MCUs add to
    # that, and its component's place in the scan.
    slots: np.ndarray
    rows: int
    columns: int
    longest_run: int
    zigzag: bytes = ZIGZAG.tobytes()

    @property
    def blocks(self) -> int:
        return self.rows * self.columns * len(self.slots)

    def blocks_within(self, frame: FrameHeader, mcu_rows: int) -> int:
        """How many of the scan's first blocks lie in so many of the frame's MCU rows."""
        first, *others = self.header.components
        rows = mcu_rows if others else mcu_rows * frame.components[first].sampling[1]
        return min(rows, self.rows) * self.columns * len(self.slots)


def block_counts(frame: FrameHeader) -> list[int]:
    rows, columns = frame.mcus
    return [rows * columns * each.sampling[0] * each.sampling[1] for each in frame.components]


class Coefficients:
    """Planes are padded to whole MCUs. Blocks that no scan reaches stay zero and take no memory."""

    def __init__(self, frame: FrameHeader) -> None:
        self.frame = frame
        self._starts = np.cumsum([0, *block_counts(frame)]).tolist()
        self._levels = np.zeros((self._starts[-1], 64), np.int16)

    def components(self, quantization: dict[int, tuple[int, ...]], mcu_rows: int) -> list[Component]:
        """Views of the top `mcu_rows`."""
        components = []
        for index, component in enumerate(self.frame.components):
            across, down = component.sampling
            plane = self._levels[self._starts[index] : self._starts[index + 1]]
            levels = plane.reshape(-1, self.frame.mcus[1] * across, 64)[: mcu_rows * down]
            steps = quantization.get(index, (1,) * 64)
            natural = tuple(steps[position] for position in np.argsort(ZIGZAG))
            components.append(Component(levels, natural, component.sampling))
        return components

    def walk(self, scan: ScanHeader) -> Walk:
        """T.81 A.2: a scan of one component goes block by block, and leaves out the padding."""
        rows, columns = self.frame.mcus
        slots = []
        for place, index in enumerate(scan.components):
            across, down = self.frame.components[index].sampling
            start, stride = self._starts[index], columns * across
            if len(scan.components) == 1:
                slots.append((start, stride, 1, place))
                mcu_height, mcu_width = self.frame.mcu_size
                rows = -(-self.frame.height * down // mcu_height)
                columns = -(-self.frame.width * across // mcu_width)
            else:
                offsets = [y * stride + x for y in range(down) for x in range(across)]
                slots += [(start + offset, down * stride, across, place) for offset in offsets]
        longest_run = huffman.longest_run(scan.huffman[0][1]) if scan.first else 1
        return Walk(scan, self._levels, np.array(slots, np.int64), rows, columns, longest_run)

    def mcu_rows_reached(self, walk: Walk, blocks: int) -> int:
        """How many of the frame's MCU rows the first `blocks` of a scan touch."""
        rows = -(-blocks // (walk.columns * len(walk.slots)))
        first, *others = walk.header.components
        return rows if others else -(-rows // self.frame.components[first].sampling[1])
