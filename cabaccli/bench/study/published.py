"""The results of V. Singh, "An Empirical Study of Entropy-Conserving Binarization in H.264/AVC CABAC"."""

import hashlib

import numpy as np

from cabaccli.bench.plan import STUDY_SCHEMES

# η in percent by source and step, in the order of STUDY_SCHEMES.
ETA: dict[tuple[str, float | None], tuple[float, ...]] = {
    ("uniform", None): (3.38, 3.16, 1.86, 1.68),
    ("biased", None): (3.01, 2.78, 6.78, 2.59),
    ("geometric", None): (2.22, 2.15, 2.20, 2.17),
    ("laplacian-2", None): (1.91, 3.03, 2.85, 2.39),
    ("laplacian-8", None): (6.21, 6.72, 2.34, 2.11),
    ("procedural", 2): (3.95, 6.86, 2.22, 2.05),
    ("procedural", 4): (4.08, 5.00, 2.34, 1.66),
    ("procedural", 8): (4.04, 3.54, 4.54, 1.62),
    ("procedural", 16): (4.87, 3.31, 11.92, 2.01),
    ("procedural", 32): (3.15, -0.69, 26.21, -0.83),
    ("kodak", 2): (-1.18, -1.13, -0.38, -3.60),
    ("kodak", 4): (-3.66, -4.22, -1.80, -5.48),
    ("kodak", 8): (-6.03, -7.26, -3.64, -7.67),
    ("kodak", 16): (-7.31, -8.94, -2.55, -8.89),
    ("kodak", 32): (-7.64, -9.10, 3.37, -8.54),
}

# The fingerprints of kodim01 to kodim24.
KODAK = (
    "a002107433535944", "ae5a495df4ec40e0", "234e61f585503f2a", "e88e788fca00e6c7",
    "ed3d1ee770909d3b", "7f45158999fa297d", "4e3664bf6fe865b4", "889c3740e4ed54ca",
    "f8453140e63a4230", "fabe11b5c4f02839", "ab4dd9bf8431e717", "f412db2168e59994",
    "875703d56fb9396f", "2bd5029ee75ac169", "b5353e7511277009", "ed21745fd32fce95",
    "566bc866664e9b06", "3475af71066f3ca8", "7956408ef24222d3", "666ce8f2db5566a1",
    "2d6902daf7c4486b", "f430842120c108b6", "81992a83592267e6", "e3e3ccc3e795b82a",
)  # fmt: skip


def fingerprint(pixels: np.ndarray) -> str:
    return hashlib.sha256(np.ascontiguousarray(pixels).data).hexdigest()[:16]


def published_eta(source: str, step: float | None, scheme: str) -> float | None:
    return dict(zip(STUDY_SCHEMES, ETA.get((source, step), ()), strict=False)).get(scheme)


def tolerance(source: str) -> float:
    """In points of η. The other sources are random, and the paper's generator is Java's."""
    return 0.05 if source == "kodak" else 0.15
