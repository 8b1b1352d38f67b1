"""How a golden file's record describes what it decodes to."""

from hashlib import sha256

from cabaccli.picture import Picture


def content_hash(content):
    """Of a JPEG's bytes, or of samples in row order, little-endian."""
    if not isinstance(content, bytes):
        content = content.astype(content.dtype.newbyteorder("<")).tobytes()
    return sha256(content).hexdigest()


def fingerprint(result):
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
