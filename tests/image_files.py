"""Small image files for the tests of cabaccli.images and the Pillow plugin."""

import io
import shutil
import subprocess

import numpy as np
import pillow_heif
import pytest
import tifffile
from PIL import Image, ImageCms

from cabaccli import api, images
from cabaccli.options import Options

XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:Description dc:title="t\xc3\xa9st"/></x:xmpmeta>'
SRGB = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
# The same profile with its red and blue primaries exchanged.
ODD_PROFILE = SRGB.replace(b"rXYZ", b"?XYZ").replace(b"bXYZ", b"rXYZ").replace(b"?XYZ", b"bXYZ")


def noise(channels, max_value=255, height=11, width=13):
    dtype = np.uint8 if max_value < 256 else np.uint16
    return np.random.default_rng(channels).integers(0, max_value + 1, (height, width, channels), dtype)


def camera_exif(orientation=1):
    exif = Image.Exif()
    exif[271], exif[274] = "Maker", orientation
    exif.get_ifd(0x8769).update({36867: "2020:01:02 03:04:05", 40962: 13, 40963: 11})
    exif.get_ifd(0x8825)[1] = "N"
    return exif.tobytes()


def adobe_rgb_exif(space=0xFFFF, index="R03"):
    """As a camera states it."""
    exif = Image.Exif()
    exif.get_ifd(0x8769).update({40961: space, 40965: {1: index}})
    return exif.tobytes()


def with_scans(count):
    """A progressive JPEG whose last scan is repeated."""
    jpeg = saved(noise(1, height=16, width=16), "JPEG", progressive=True)
    last = jpeg[jpeg.rindex(b"\xff\xda") : -2]
    return jpeg[:-2] + last * (count - jpeg.count(b"\xff\xda")) + jpeg[-2:]


def saved(image, format, **options):
    """A file that Pillow writes of an image or array."""
    if isinstance(image, np.ndarray):
        image = Image.fromarray(image[..., 0] if image.shape[2] == 1 else image)
    file = io.BytesIO()
    image.save(file, format, **options)
    return file.getvalue()


def opened(data):
    return Image.open(io.BytesIO(data))


def written(picture, format, warn=None):
    """A file that cabaccli writes; any warning fails unless `warn` takes it."""
    file = io.BytesIO()
    images.write_picture(picture, file, format, warn or _unexpected)
    return file.getvalue()


def read(data, **options):
    return images.read_picture(data, **{"warn": _unexpected, **options})


def read_with_loss(data, **options):
    """The picture and the one warning that it must give, which must name the cure."""
    warnings = []
    picture = images.read_picture(data, warn=warnings.append, **options)
    (warning,) = warnings
    assert warning.endswith("keep every byte with --exact") and warning.isprintable()
    return picture, warning


def through_cabac(picture):
    return api.decompress(api.compress_picture(picture, Options(lossless=True, scheme="huffpos")).data)


def tiff_of(samples, **options):
    file = io.BytesIO()
    tifffile.imwrite(file, samples[..., 0] if samples.shape[-1] == 1 else samples, **options)
    return file.getvalue()


def heic_of(pixels, mode="RGB", chroma=444, **options):
    file = io.BytesIO()
    pillow_heif.encode(
        mode, pixels.shape[1::-1], pixels.tobytes(), file, quality=-1, chroma=chroma, **options
    )
    return file.getvalue()


def tool(name, *arguments, input=None):
    """What an independent reader prints. The test is skipped where it is not installed."""
    if not shutil.which(name):
        pytest.skip(f"{name} is not installed")
    return subprocess.run([name, *arguments], input=input, capture_output=True, check=True).stdout


def _unexpected(message):
    pytest.fail(f"unexpected warning: {message}")
