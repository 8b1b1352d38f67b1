"""Tells a compressed file's kind by its first bytes, sound or not, and takes a streamed one apart."""

import cabaccli
from cabaccli import format
from cabaccli.container.headers import ARRAY_CODING, HEAD_BYTES
from cabaccli.files.opening import open_file


def version_of(data):
    return data[len(format.MAGIC)]


def holds_array(data):
    return data.startswith(format.MAGIC) and data[HEAD_BYTES - 1 : HEAD_BYTES] == bytes([ARRAY_CODING])


def pieces_of(data):
    return [(kind, bytes(body)) for kind, body in open_file(data).reader.pieces]


def kept_as(data, **options):
    """Also checks the round trip. It is unverified, so that no fallback hides a fault."""
    packed = cabaccli.pack(data, **{"verify": False} | options)
    assert cabaccli.unpack(packed) == data and len(packed) <= len(data) + 100
    return cabaccli.info(packed)["kept_as"]
