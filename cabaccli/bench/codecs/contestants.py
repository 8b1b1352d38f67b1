"""The codecs that are compared, each on one thread: cabac and its peers."""

import io
import lzma
from collections.abc import Callable
from dataclasses import dataclass
from importlib import metadata
from itertools import product
from typing import Any, Literal

import imagecodecs
import numpy as np
from PIL import AvifImagePlugin, Image, features

import cabaccli
from cabaccli.bench.plan import INSTALL_EXTRA, Plan
from cabaccli.errors import UnsupportedError
from cabaccli.options import DEFAULT_EFFORT, DEFAULT_Q, DEFAULT_SCHEME

Mode = Literal["lossy", "lossless", "exact", "files"]

# Ladders run from coarse to fine, about 3 dB a rung. A run uses only the rungs that an image needs.
CABAC_LADDER = (400, 250, 160, 100, 62, 38, 23, 14, DEFAULT_Q, 5, 3, 1.8, 1)
JPEG_LADDER = (2, 5, 10, 20, 35, 55, 75, 85, 92, 96, 99)
WEBP_LADDER = (0, 5, 15, 35, 60, 78, 88, 94, 100)
AVIF_LADDER = (2, 10, 20, 32, 44, 56, 68, 80, 88, 94, 99)
JXL_LADDER = (25, 16, 10, 6, 3.8, 2.4, 1.5, 1, 0.6, 0.35, 0.2, 0.1, 0.05)
AVIF_SPEED = 6
JXL_EFFORT = 7
XZ_PRESET, ZSTD_LEVEL = 6, 3  # the commands' defaults


@dataclass(frozen=True)
class Contestant:
    """`encode(original, setting)` gives a file. `usual` is the rung of `ladder` whose time is reported."""

    name: str
    version: str
    settings: str
    encode: Callable[[Any, Any], bytes]
    decode: Callable[[bytes], Any]
    ladder: tuple[float, ...] = ()
    usual: float | None = None
    ours: bool = False


def ours(plan: Plan, mode: Mode) -> list[Contestant]:
    """cabac at each scheme and effort of the plan."""
    schemes, efforts = plan.schemes or (DEFAULT_SCHEME,), plan.efforts or (DEFAULT_EFFORT,)
    return [
        _cabac(
            "cabac" + f"-{scheme}" * (len(schemes) > 1) + f"-e{effort}" * (len(efforts) > 1),
            plan,
            mode,
            scheme,
            effort,
        )
        for scheme, effort in product(schemes, efforts)
    ]


def _cabac(name: str, plan: Plan, mode: Mode, scheme: str, effort: int) -> Contestant:
    options: dict[str, Any] = {"scheme": scheme}
    ladder: tuple[float, ...] = ()
    usual = None
    if mode == "lossy":
        ladder = tuple(sorted(plan.steps, reverse=True)) or CABAC_LADDER
        usual = min(ladder, key=lambda step: abs(step - DEFAULT_Q))
        options["effort"] = effort
        if plan.transform:
            options["transform"] = plan.transform
        if plan.tune:
            options["tune"] = plan.tune
        elif scheme == "learned" and plan.transform != "dct8":
            options["tune"] = "psnr" if plan.metric in (None, "psnr") else "visual"
    elif mode == "lossless":
        options |= {"effort": effort, "lossless": True, "verify": False}
    elif mode == "files":
        options = {"effort": effort, "verify": False}
    else:
        options |= {"effort": effort, "verify": False}

    def encode(original: Any, step: float | None) -> bytes:
        if mode in ("exact", "files"):
            return (cabaccli.pack_jpeg if mode == "exact" else cabaccli.pack)(original, threads=1, **options)
        return cabaccli.encode(original, q=step, threads=1, **options)

    def decode(data: bytes) -> Any:
        return (cabaccli.unpack if mode in ("exact", "files") else cabaccli.decode)(data, threads=1)

    settings = _spell(options, "q" if ladder else "")
    return Contestant(
        name, f"cabac {cabaccli.__version__}", settings, encode, decode, ladder, usual, ours=True
    )


def _spell(options: dict[str, Any], varied: str) -> str:
    words = [f"{key}={value}" for key, value in options.items()] or ["defaults"]
    return ", ".join([*words, f"varying {varied}"] if varied else words)


def _pillow(
    name: str,
    format: str,
    library: str,
    ladder: tuple[float, ...] = (),
    usual: float | None = None,
    **options: Any,
) -> Contestant:
    feature = {"libjpeg-turbo": "libjpeg_turbo", "libwebp": "webp", "libavif": "avif"}.get(library, library)
    if not features.check(feature):
        raise UnsupportedError(f"this Pillow has no {library}", "run pip install --force-reinstall pillow")
    version = f"{library} {features.version(feature)}"
    if format == "AVIF":
        AvifImagePlugin.DEFAULT_MAX_THREADS = 1  # the only way to limit its decoder
        version += f" (aom {AvifImagePlugin.get_codec_version('aom')})"

    def encode(pixels: np.ndarray, quality: float | None) -> bytes:
        file = io.BytesIO()
        Image.fromarray(pixels).save(file, format, **options, **({"quality": quality} if ladder else {}))
        return file.getvalue()

    def decode(data: bytes) -> np.ndarray:
        with Image.open(io.BytesIO(data)) as image:
            return np.asarray(image if image.mode == "RGB" else image.convert("RGB"))

    settings = _spell(options, "quality" if ladder else "")
    return Contestant(name, f"{version}, Pillow {Image.__version__}", settings, encode, decode, ladder, usual)


def _tuned_avif(tune: str) -> Contestant:
    options: dict[str, Any] = {"speed": AVIF_SPEED, "subsampling": "4:4:4", "advanced": {"tune": tune}}
    contestant = _pillow(f"avif-{tune}", "AVIF", "libavif", AVIF_LADDER, 80, **options)
    try:
        contestant.encode(np.zeros((8, 8, 3), np.uint8), contestant.usual)
    except (ValueError, RuntimeError):
        raise UnsupportedError(
            f"this Pillow's AVIF encoder has no tune={tune}", "run pip install --upgrade pillow"
        ) from None
    return contestant


def _jxl(mode: Mode) -> Contestant:
    if not imagecodecs.JPEGXL.available:
        raise UnsupportedError(
            "this imagecodecs has no libjxl", "run pip install --force-reinstall imagecodecs"
        )
    version = f"{imagecodecs.jpegxl_version()}, imagecodecs {imagecodecs.__version__}"
    options: dict[str, Any] = {"effort": JXL_EFFORT, "lossless": mode == "lossless"}

    def encode(original: Any, distance: float | None) -> bytes:
        if mode == "exact":
            return bytes(imagecodecs.jpegxl_encode_jpeg(original, numthreads=1))
        return bytes(imagecodecs.jpegxl_encode(original, distance=distance, numthreads=1, **options))

    def decode(data: bytes) -> Any:
        return (imagecodecs.jpegxl_decode_jpeg if mode == "exact" else imagecodecs.jpegxl_decode)(
            data, numthreads=1
        )

    if mode == "lossy":
        return Contestant("jxl", version, _spell(options, "distance"), encode, decode, JXL_LADDER, 1)
    return Contestant(
        "jxl", version, "JPEG recompression" if mode == "exact" else _spell(options, ""), encode, decode
    )


def _lepton() -> Contestant:
    try:
        import lepton_jpeg_python as lepton
    except ImportError:
        raise UnsupportedError("lepton_jpeg_python is not installed", INSTALL_EXTRA) from None
    options = {"max_partitions": 1}  # one thread, and its smallest files
    return Contestant(
        "lepton",
        f"lepton_jpeg_python {metadata.version('lepton_jpeg_python')}",
        _spell(options, ""),
        lambda data, _: lepton.compress_bytes(data, options),
        lepton.decompress_bytes,
    )


def _xz() -> Contestant:
    return Contestant(
        "xz",
        "liblzma",
        f"preset={XZ_PRESET}",
        lambda data, _: lzma.compress(data, preset=XZ_PRESET),
        lzma.decompress,
    )


def _zstd() -> Contestant:
    return Contestant(
        "zstd",
        f"{imagecodecs.zstd_version()}, imagecodecs {imagecodecs.__version__}",
        f"level={ZSTD_LEVEL}",
        lambda data, _: bytes(imagecodecs.zstd_encode(data, ZSTD_LEVEL)),
        imagecodecs.zstd_decode,
    )


# Each maker raises UnsupportedError, with the install command, if its library is missing.
PEER_MAKERS: dict[Mode, dict[str, Callable[[], Contestant]]] = {
    "lossy": {
        "jpeg": lambda: _pillow(
            "jpeg", "JPEG", "libjpeg-turbo", JPEG_LADDER, 85, subsampling="4:2:0", optimize=True
        ),
        "webp": lambda: _pillow("webp", "WEBP", "libwebp", WEBP_LADDER, 88, method=4),
        "avif": lambda: _pillow("avif", "AVIF", "libavif", AVIF_LADDER, 80),
        "avif-psnr": lambda: _tuned_avif("psnr"),
        "avif-iq": lambda: _tuned_avif("iq"),
        "jxl": lambda: _jxl("lossy"),
    },
    "lossless": {
        "png": lambda: _pillow("png", "PNG", "zlib", optimize=True),
        "webp": lambda: _pillow("webp", "WEBP", "libwebp", lossless=True, quality=80, method=4),
        "jxl": lambda: _jxl("lossless"),
    },
    "exact": {"lepton": _lepton, "jxl": lambda: _jxl("exact")},
    "files": {"xz": _xz, "zstd": _zstd},
}
