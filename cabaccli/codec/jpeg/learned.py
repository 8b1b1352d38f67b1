"""Which of the learned scheme's two coders takes a file's coefficients, and in which bands."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cabaccli.codec.engines.learned.model import load_arrays
from cabaccli.codec.jpeg import lattice
from cabaccli.codec.jpeg.syntax.coefficients import Component
from cabaccli.codec.jpeg.syntax.images import Image
from cabaccli.errors import damaged

if TYPE_CHECKING:
    from cabaccli.codec.engines.learned.planes import GridPlane

# In a smaller image, the swath coder's lanes would be too often empty.
LEAST_SWATH_PIXELS = 1 << 17
SWATH_ROWS = 16
# So many blocks, and their lowest frequencies, show whether a lattice would save this share of the bits.
SAMPLED_BLOCKS, SAMPLED_DIAGONALS, LEAST_LATTICE_GAIN = 2048, 4, 0.001
# So few blocks seem to fit any lattice, and with more the gain that comes by chance falls quickly.
CHANCE_BLOCKS = 56
# Added to the model's number, so that a release without lattices says that it lacks that model.
ON_LATTICE = 128
SWATH_VERSION = 2
NETWORK_BY_EFFORT = {1: "tiny", 2: "tiny", 3: "tiny", 4: "small", 5: "small", 6: "medium", 7: "medium"}


def _was_saved_coarser(component: Component) -> bool:
    blocks = component.levels.reshape(-1, 64)
    is_low = np.indices((8, 8)).sum(axis=0).ravel() < SAMPLED_DIAGONALS
    steps = np.maximum(component.quantization, 1).astype(np.int32).ravel()
    _, gain = lattice.first_steps(blocks[:: len(blocks) // SAMPLED_BLOCKS | 1] * is_low, steps)
    return gain > LEAST_LATTICE_GAIN + (CHANCE_BLOCKS / max(len(blocks), 1)) ** 2


@dataclass(frozen=True)
class Coder:
    """The swath coder if there is a `network`, else the grid coder."""

    model: int
    network: int | None = None
    on_lattice: bool = False

    @classmethod
    def chosen(cls, main: Image, effort: int) -> "Coder":
        # Sixteen bits have no room for the coefficients of 12-bit samples.
        suited = main.pixels >= LEAST_SWATH_PIXELS and main.frame.precision == 8
        on_lattice = bool(main.scans) and main.frame.precision == 8 and _was_saved_coarser(main.components[0])
        if not suited:
            from cabaccli.codec.engines import grid

            return cls(grid.MODEL, None, on_lattice)
        from cabaccli.codec.engines.lanes.model import NETWORKS
        from cabaccli.codec.jpeg.swath import model

        return cls(model.MODEL, NETWORKS.index(NETWORK_BY_EFFORT.get(effort, "large")), on_lattice)

    @classmethod
    def from_bytes(cls, parameters: bytes) -> "Coder":
        if len(parameters) not in (1, 2):
            raise damaged("its parameters, codebooks or segments do not match its images")
        on_lattice, model = divmod(parameters[0], ON_LATTICE)
        return cls(model, parameters[1] if len(parameters) > 1 else None, bool(on_lattice))

    @property
    def uses_swaths(self) -> bool:
        return self.network is not None

    @property
    def version(self) -> int:
        return SWATH_VERSION if self.uses_swaths else 1

    def to_bytes(self) -> bytes:
        model = self.model + ON_LATTICE * self.on_lattice
        return bytes([model] if self.network is None else [model, self.network])

    def band_unit(self, image: Image) -> int:
        """In rows of MCUs. A band of whole swaths keeps all lanes busy."""
        return SWATH_ROWS // (image.frame.mcu_size[0] // 8) if self.uses_swaths else 1

    def encode(self, planes: list["GridPlane"]) -> bytes:
        return lattice.encode(planes, self._encode_levels) if self.on_lattice else self._encode_levels(planes)

    def decode(self, payload: bytes, planes: list["GridPlane"]) -> None:
        if self.on_lattice:
            # An unknown model is named first, lest its file pass for a damaged one.
            load_arrays("swath" if self.uses_swaths else "grid", self.model)
            lattice.decode(payload, planes, self._decode_levels)
        else:
            self._decode_levels(payload, planes)

    def _encode_levels(self, planes: list["GridPlane"]) -> bytes:
        if self.network is None:
            from cabaccli.codec.engines.grid import encode_grid

            return encode_grid(planes, self.model)
        from cabaccli.codec.jpeg.swath import encode_swaths

        return encode_swaths(planes, self.model, self.network)

    def _decode_levels(self, payload: bytes, planes: list["GridPlane"]) -> None:
        if self.network is None:
            from cabaccli.codec.engines.grid import decode_grid

            decode_grid(payload, planes, self.model)
        else:
            from cabaccli.codec.jpeg.swath import decode_swaths

            decode_swaths(payload, planes, self.model, self.network)
