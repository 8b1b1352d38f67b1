"""BMP's run-length coding. Pillow's decoder refuses a bitmap that ends early, which the format allows."""

import numpy as np

_END_OF_ROW, _END_OF_BITMAP, _MOVE = 0, 1, 2
_NIBBLES = [bytes(divmod(byte, 16)) for byte in range(256)]


def decode(data: bytes, width: int, height: int, depth: int) -> tuple[np.ndarray, int]:
    """The indices in stored order, 0 where the runs skip them, and how many bytes they took."""
    indices = bytearray(width * height)
    position = x = y = 0
    while y < height and position + 2 <= len(data):
        count, code = data[position : position + 2]
        position += 2
        if count:
            run = (_NIBBLES[code] * count)[:count] if depth == 4 else bytes([code]) * count
        elif code == _END_OF_BITMAP:
            return _as_rows(indices, width), position
        elif code == _END_OF_ROW:
            x, y = 0, y + 1
            continue
        elif code == _MOVE:
            right, down = data[position : position + 2].ljust(2, b"\0")
            x, y, position = x + right, y + down, position + 2
            continue
        else:
            size = (code * depth + 7) // 8
            stored = data[position : position + size]
            run = b"".join(_NIBBLES[byte] for byte in stored)[:code] if depth == 4 else stored
            position += size + size % 2
        shown = run[: max(width - x, 0)]  # some writers code a row's padding too
        indices[y * width + x : y * width + x + len(shown)] = shown
        x += len(run)
    if y * width + min(x, width) < width * height:
        raise ValueError("it is cut short")
    return _as_rows(indices, width), position + 2 * data.startswith(bytes([0, _END_OF_BITMAP]), position)


def _as_rows(indices: bytearray, width: int) -> np.ndarray:
    return np.frombuffer(indices, np.uint8).reshape(-1, width)
