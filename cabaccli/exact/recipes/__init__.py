"""How a region's bytes are made again: from a source, through a chain of recipes. This is all that a decoder
knows of other formats, and docs/format/recipes.md specifies it."""

from cabaccli.exact.recipes.ascii85 import Ascii85
from cabaccli.exact.recipes.base import Recipe
from cabaccli.exact.recipes.bit_order import BitOrder
from cabaccli.exact.recipes.byte_planes import BytePlanes
from cabaccli.exact.recipes.ccitt import Ccitt
from cabaccli.exact.recipes.deflate import Deflate
from cabaccli.exact.recipes.hevc import Hevc as Hevc
from cabaccli.exact.recipes.jpeg import Jpeg as Jpeg
from cabaccli.exact.recipes.literal import Literal as Literal
from cabaccli.exact.recipes.lossless_jpeg import LosslessJpeg
from cabaccli.exact.recipes.lzw import Lzw
from cabaccli.exact.recipes.packbits import PackBits
from cabaccli.exact.recipes.png_filter import PngFilter
from cabaccli.exact.recipes.predictor import Predictor
from cabaccli.exact.recipes.raster import Raster as Raster
from cabaccli.exact.recipes.source import Source as Source

# A position here is a code in the file, so add new ones at the end.
RECIPES: tuple[type[Recipe], ...] = (
    *(Predictor, PngFilter, Deflate, Lzw, PackBits, Ccitt, BitOrder),
    *(LosslessJpeg, BytePlanes, Ascii85),
)
