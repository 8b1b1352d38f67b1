"""How a golden file's record describes what it decodes to."""

from hashlib import sha256

from framing import holds_array

from cabaccli import api, format
from cabaccli.codec.core.pipeline import Workers
from cabaccli.files.cabac_file import Decoding
from cabaccli.files.opening import open_file
from cabaccli.picture import Picture


def content_hash(content):
    """Of an exact file's bytes, or of samples in row order, little-endian."""
    if not isinstance(content, bytes):
        content = (content.byteswap() if content.dtype.str[0] == ">" else content).tobytes()
    return sha256(content).hexdigest()


def fingerprint(data, threads=None):
    if holds_array(data):
        array = api.decode_array(data, threads=threads)
        return {"sha256": content_hash(array), "shape": list(array.shape), "dtype": array.dtype.str}
    if format.is_streamed(data):
        file = open_file(data)
        metadata = {key: value.hex() for key, value in file.metadata.items()}
        if target := file.link_target(Decoding(Workers(threads))):
            return {"sha256": content_hash(target), "metadata": metadata, "link": True}
        return {"sha256": content_hash(api.unpack(data, threads=threads)), "metadata": metadata}
    result = api.decompress(data, threads)
    metadata = {key: value.hex() for key, value in result.metadata.items()}
    if not isinstance(result, Picture):
        return {"sha256": content_hash(result.data), "metadata": metadata}
    return {
        "sha256": content_hash(result.pixels),
        "metadata": metadata,
        "shape": list(result.pixels.shape),
        "colour": result.colour,
        "max_value": result.max_value,
    }
