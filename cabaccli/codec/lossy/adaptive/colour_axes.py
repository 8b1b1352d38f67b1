"""Chooses the axes of colour that the planes run along. Matrices are [channel, plane], with unit columns."""

import numpy as np

SAMPLED_SIDE = 256

# Brightness, red against blue, and green against both.
OPPONENT_AXES = np.array([[1, 1, -1], [1, 0, 2], [1, -1, -1]]) / np.sqrt([3, 2, 6])

# Luma, blue against yellow, and green against red, so that an error in one barely shows in the others.
_PERCEIVED = np.linalg.inv(np.array([[0.3, 0.635, 0.065], [0.18, 0.82, -1], [-1, 1, 0]]))
VISUAL_AXES = _PERCEIVED / np.linalg.norm(_PERCEIVED, axis=0)


def principal_axes(pixels: np.ndarray) -> np.ndarray:
    """The axes that decorrelate the picture's detail, strongest first."""
    height, width, channels = pixels.shape
    down, across = (max(1, side // SAMPLED_SIDE) for side in (height, width))
    corner = pixels[: -2 or None : down, : -2 or None : across].astype(np.int64)
    rows, columns, _ = corner.shape
    detail = (
        (pixels[2::down, 2::across][:rows, :columns] - corner).reshape(-1, channels)
        if corner.size
        else corner
    )
    if not detail.any():
        return OPPONENT_AXES if channels == 3 else np.eye(channels)
    # Every edge costs bits, not only the strong ones, so each counts by its size rather than its square.
    weighted = detail / (np.abs(detail).sum(axis=1, keepdims=True) + 1)
    axes = np.linalg.eigh(weighted.T @ detail).eigenvectors[:, ::-1]
    leaning = (axes * OPPONENT_AXES).sum(axis=0) if channels == 3 else axes.sum(axis=0)
    return np.where(leaning < 0, -axes, axes)
