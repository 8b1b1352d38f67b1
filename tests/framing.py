"""Tells a compressed file's kind by its first bytes, sound or not, and takes a streamed one apart."""

from cabaccli import format
from cabaccli.container.headers import ARRAY_CODING, HEAD_BYTES
from cabaccli.files.opening import open_file


def version_of(data):
    return data[len(format.MAGIC)]


def holds_array(data):
    return data.startswith(format.MAGIC) and data[HEAD_BYTES - 1 : HEAD_BYTES] == bytes([ARRAY_CODING])


def pieces_of(data):
    return [(kind, bytes(body)) for kind, body in open_file(data).reader.pieces]
