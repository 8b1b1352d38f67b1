"""Where a picture's bits go: by plane, syntax element and place."""

from cabaccli import format
from cabaccli.analysis.jpeg_bits import meter_jpeg
from cabaccli.analysis.ledger import Ledger
from cabaccli.analysis.lossless_bits import meter_lossless
from cabaccli.analysis.lossy_bits import meter_adaptive, meter_dct8
from cabaccli.base.fields import Buffer
from cabaccli.codec.core.pipeline import Settings
from cabaccli.errors import CabacError, UnsupportedError
from cabaccli.files.cabac_file import CabacFile, Decoding, Warn
from cabaccli.files.held_picture import peek
from cabaccli.files.jpeg_file import JpegFile
from cabaccli.files.picture_file import PictureFile
from cabaccli.images.catalogue import SIGNATURE_BYTES, reader_of
from cabaccli.options import DEFAULT_Q
from cabaccli.picture import COLOUR_CHANNELS, Picture

CHANNEL_NAMES = {"grey": ["grey"], "rgb": [*"RGB"], "cmyk": [*"CMYK"], "lab": [*"Lab"]}
# A cell of the ledger is at least as large as the smallest block.
ADAPTIVE_CELL, CELL = 4, 8


def is_heic(head: Buffer) -> bool:
    return reader_of(bytes(head[:SIGNATURE_BYTES])) == "heic"


def analyse_heic(data: bytes, max_pixels: int, with_picture: bool) -> tuple[Ledger, Picture | None]:
    from cabaccli.analysis.heic_bits import meter_heic

    return meter_heic(data, max_pixels, with_picture)


def analyse(
    file: CabacFile, decoding: Decoding, with_picture: bool = False, warn: Warn = lambda message: None
) -> tuple[Ledger, Picture | None]:
    """Of a file that holds a HEIC, these are the bits of that."""
    if isinstance(file, JpegFile | PictureFile):
        ledger = _ledger_of(file, decoding)
        try:
            return ledger, file.picture(decoding) if with_picture else None
        except CabacError as error:
            warn(f"the report has maps but no picture: {error}")
            return ledger, None
    head, blocks = peek(file.restore(decoding) if file.mode == "exact" else ())
    if not is_heic(head):
        raise UnsupportedError(
            "--bits and --report take lossy, lossless, JPEG and HEIC files, not arrays or other exact files"
        )
    return analyse_heic(b"".join(blocks), decoding.max_pixels, with_picture)


def _ledger_of(file: JpegFile | PictureFile, decoding: Decoding) -> Ledger:
    file.verify(decoding)  # the meters count on that
    header, streams, alpha = file.header, file.contents.streams, file.contents.alpha
    payload_bits = 8 * sum(file.description().segment_bytes)
    if isinstance(header, format.JpegHeader):
        ledger = Ledger(header.height, header.width, CELL, payload_bits)
        meter_jpeg(ledger, streams, header, decoding.max_pixels)
        return ledger
    cell = ADAPTIVE_CELL if header.coding == "adaptive" else CELL
    ledger = Ledger(header.height, header.width, cell, payload_bits)
    names = CHANNEL_NAMES[header.colour]
    if header.coding == "lossless":
        names = names + ["alpha"] * (header.channels > COLOUR_CHANNELS[header.colour] and not alpha)
        meter_lossless(ledger, streams, header.scheme, header.colour, header.max_value, names)
    elif header.coding == "adaptive":
        meter_adaptive(ledger, streams, len(names))
    else:
        settings = Settings(header.scheme, header.q or DEFAULT_Q)
        meter_dct8(ledger, streams, settings, ["Y", "Cb", "Cr"] if header.colour == "rgb" else names)
    if alpha:
        meter_lossless(ledger, alpha, header.scheme, "grey", header.max_value, ["alpha"])
    return ledger
