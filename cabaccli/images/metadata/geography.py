"""GeoTIFF's tags, which travel in the Exif block, but which GDAL reads only from a TIFF."""

import io
from contextlib import suppress

# ModelPixelScale, ModelTiepoint, ModelTransformation and GeoKeyDirectory (OGC GeoTIFF 1.1), and RPCs.
PLACEMENT_TAGS = {33550, 33922, 34264, 34735, 50844}
GDAL_NODATA = 42113


def is_georeferenced(metadata: dict[str, bytes]) -> bool:
    return not PLACEMENT_TAGS.isdisjoint(_tags(metadata))


def has_nodata(metadata: dict[str, bytes]) -> bool:
    return GDAL_NODATA in _tags(metadata)


def _tags(metadata: dict[str, bytes]) -> set[int]:
    if "exif" in metadata:
        from cabaccli.images.metadata.directories import TiffStructure

        with suppress(ValueError):
            structure = TiffStructure(io.BytesIO(metadata["exif"]))
            return set(structure.directory(structure.first))
    return set()
