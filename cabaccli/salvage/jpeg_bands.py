"""Salvages the picture of a JPEG. Its bytes cannot be had once a band is lost."""

import numpy as np

from cabaccli.base.streams import Streams
from cabaccli.codec.core.pipeline import Workers
from cabaccli.codec.jpeg.partial import PackedJpeg
from cabaccli.errors import CorruptError, NewerVersionError, UnsupportedError
from cabaccli.images import read_picture
from cabaccli.images.formats.jpeg.jpeg_picture import read_header
from cabaccli.images.metadata.exif import exif_thumbnail, with_thumbnail
from cabaccli.images.metadata.orientation import orientation_of, turned
from cabaccli.salvage.losses import Losses
from cabaccli.salvage.result import Salvaged, greyed, nothing_left


def salvage_jpeg(streams: Streams, scheme: str, size: int, threads: int, max_pixels: int) -> Salvaged:
    losses = Losses()
    try:
        packed = PackedJpeg(streams, scheme, size, max_pixels)
        if not packed.images:
            raise UnsupportedError("it is one stream of plain bytes")
        packed.decode(Workers(threads, guard=losses))
        main = packed.images[0]
        jpeg = packed.rewritten(main)
        picture = read_picture(jpeg, 0, max_pixels)
    except (CorruptError, NewerVersionError, UnsupportedError) as error:
        raise nothing_left("its JPEG's headers are lost") from error
    if exif_thumbnail(exif := picture.metadata.get("exif", b"")):  # its scan has not been filled in
        picture.metadata["exif"] = with_thumbnail(exif, b"")
    lost_mcu_rows = losses.within(main.components[0].levels)[:: main.components[0].sampling[1], 0, 0]
    rows = np.zeros(main.frame.mcus[0], bool)
    rows[: len(lost_mcu_rows)] = lost_mcu_rows
    rows = rows.repeat(main.frame.mcu_size[0])[: main.frame.height]
    lost = turned(
        np.broadcast_to(rows[:, np.newaxis], (len(rows), main.frame.width)),
        orientation_of(read_header(jpeg).metadata()),
    )
    if lost.shape != picture.pixels.shape[:2]:  # Pillow took another frame header for the picture's
        raise nothing_left("its JPEG's headers are lost")
    return greyed("exact", picture, lost)
