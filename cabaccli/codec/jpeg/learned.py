"""Which of the learned scheme's two coders takes a file's coefficients, and in which bands."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cabaccli.codec.jpeg.syntax.images import Image
from cabaccli.errors import damaged

if TYPE_CHECKING:
    from cabaccli.codec.engines.learned.planes import GridPlane

# In a smaller image, the swath coder's lanes would be too often empty.
LEAST_SWATH_PIXELS = 1 << 17
SWATH_ROWS = 16
# Past this share, the grid coder's learning for each bin outweighs all that the swath coder gains.
MOST_COMBED = 0.15
SAMPLED_BLOCKS, COUNTED_LEVELS = 2048, 24
SWATH_VERSION = 2
NETWORK_BY_EFFORT = {1: "tiny", 2: "tiny", 3: "tiny", 4: "small", 5: "small", 6: "medium", 7: "medium"}


def combed_share(levels: np.ndarray) -> float:
    """Of the non-zero AC levels, those that are more common than the next smaller magnitude.

    A picture that was once quantized more coarsely has such teeth in its histograms. No swath table has any.
    """
    blocks = levels.reshape(-1, 64)
    sizes = np.abs(blocks[:: len(blocks) // SAMPLED_BLOCKS | 1, 1:].astype(np.int32)).clip(max=COUNTED_LEVELS)
    bins = sizes + (COUNTED_LEVELS + 1) * np.arange(63)
    counts = np.bincount(bins.ravel(), minlength=63 * (COUNTED_LEVELS + 1)).reshape(63, -1)
    smaller, larger = counts[:, 1:-2], counts[:, 2:-1]
    beyond_chance = np.maximum(larger - smaller - 3 * np.sqrt(larger + smaller), 0)
    return float(beyond_chance.sum() / max(counts[:, 1:].sum(), 1))


@dataclass(frozen=True)
class Coder:
    """The swath coder if there is a `network`, else the grid coder."""

    model: int
    network: int | None = None

    @classmethod
    def chosen(cls, main: Image, effort: int) -> "Coder":
        # Sixteen bits have no room for the coefficients of 12-bit samples.
        suited = main.pixels >= LEAST_SWATH_PIXELS and main.frame.precision == 8
        if not suited or (main.scans and combed_share(main.components[0].levels) > MOST_COMBED):
            from cabaccli.codec.engines import grid

            return cls(grid.MODEL)
        from cabaccli.codec.engines.lanes.model import NETWORKS
        from cabaccli.codec.jpeg.swath import model

        return cls(model.MODEL, NETWORKS.index(NETWORK_BY_EFFORT.get(effort, "large")))

    @classmethod
    def from_bytes(cls, parameters: bytes) -> "Coder":
        if len(parameters) not in (1, 2):
            raise damaged("its parameters, codebooks or segments do not match its images")
        return cls(*parameters)

    @property
    def uses_swaths(self) -> bool:
        return self.network is not None

    @property
    def version(self) -> int:
        return SWATH_VERSION if self.uses_swaths else 1

    def to_bytes(self) -> bytes:
        return bytes([self.model] if self.network is None else [self.model, self.network])

    def band_unit(self, image: Image) -> int:
        """In rows of MCUs. A band of whole swaths keeps all lanes busy."""
        return SWATH_ROWS // (image.frame.mcu_size[0] // 8) if self.uses_swaths else 1

    def encode(self, planes: list["GridPlane"]) -> bytes:
        if self.network is None:
            from cabaccli.codec.engines.grid import encode_grid

            return encode_grid(planes, self.model)
        from cabaccli.codec.jpeg.swath import encode_swaths

        return encode_swaths(planes, self.model, self.network)

    def decode(self, payload: bytes, planes: list["GridPlane"]) -> None:
        if self.network is None:
            from cabaccli.codec.engines.grid import decode_grid

            decode_grid(payload, planes, self.model)
        else:
            from cabaccli.codec.jpeg.swath import decode_swaths

            decode_swaths(payload, planes, self.model, self.network)
