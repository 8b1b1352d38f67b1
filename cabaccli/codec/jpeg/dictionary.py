"""Deflate's preset dictionary: what JPEG headers usually hold. Part of the format, so never to change."""

from functools import cache

from cabaccli.codec.jpeg.syntax import standard
from cabaccli.codec.jpeg.syntax.markers import DHT, DQT

# Identifiers that the Exif, XMP, ICC, MPF and Photoshop specifications fix.
METADATA = (
    b"Exif\0\0MM\0*\0\0\0\x08Exif\0\0II*\0\x08\0\0\0MPF\0Photoshop 3.0\x008BIM"
    b'http://ns.adobe.com/xap/1.0/\0<?xpacket begin="\xef\xbb\xbf" id="W5M0MpCehiHzreSzNTczkc9d"?>'
    b'<x:xmpmeta xmlns:x="adobe:ns:meta/" x:xmptk="'
    b'<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"><rdf:Description rdf:about="" '
    b'xmlns:dc="http://purl.org/dc/elements/1.1/"</rdf:Description></rdf:RDF></x:xmpmeta><?xpacket end="w"?>'
    b"ICC_PROFILE\0\x01\x01mntrRGB XYZ acspdesccprtwtptbkptrXYZgXYZbXYZrTRCgTRCbTRCcurvparamluc"
    b"sRGB IEC61966-2.1"
)
# An Adobe segment, the frame and scan headers of grey and YCbCr images, and a JFIF file's start.
OPENING = bytes.fromhex(
    "ffee000e41646f626500640000000001 ffc0000b08 01011100 ffda0008010100003f00ffd9"
    "ffc2001108 03011100021101031101 03012100021101031101 03012200021101031101 ffc0001108"
    "ffd8ffe000104a46494600010101004800480000 ffd8ffe000104a46494600010100000100010000ffdb004300"
)
CLOSING = bytes.fromhex("ffda000c03010002110311003f00ffd9")


def _segment(marker: int, destination: int, table: bytes) -> bytes:
    return bytes([0xFF, marker, 0, 3 + len(table), destination]) + table


@cache
def preset_dictionary() -> bytes:
    quantization = b"".join(
        _segment(DQT, destination, standard.scaled(table, quality))
        for quality in (*range(5, 70, 5), *range(70, 101))
        for destination, table in enumerate(standard.QUANTIZATION)
    )
    huffman = b"".join(_segment(DHT, destination, table) for destination, table in standard.HUFFMAN.items())
    return METADATA + quantization + OPENING + huffman + CLOSING
