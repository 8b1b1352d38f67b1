"""Wrappers, and the formats of scanners, cameras and artists. exact_cases.py has the pictures in them."""

import base64
import gzip
import io
import struct
import tarfile
import zipfile
import zlib

import imagecodecs
import numpy as np


class _Pipe(io.BytesIO):
    def seek(self, *_):
        raise OSError


def zip_of(members, method=zipfile.ZIP_DEFLATED, piped=False, wide=False):
    """Through a pipe, each member's sizes follow it."""
    file = _Pipe() if piped else io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for number, data in enumerate(members):
            entry = zipfile.ZipInfo(f"member {number}")
            entry.compress_type = method
            with archive.open(entry, "w", force_zip64=wide) as member:
                member.write(data)
    return file.getvalue()


def tar_of(members):
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w") as archive:
        for number, data in enumerate(members):
            entry = tarfile.TarInfo("a name that takes a header of its own " * 3 * number + "a")
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return file.getvalue()


def gzip_of(data, level=6, name="inside"):
    file = io.BytesIO()
    with gzip.GzipFile(name, "wb", level, file, mtime=0) as stream:
        stream.write(data)
    return file.getvalue()


def nifti_of(volume, version=1, order="<"):
    sizes = (volume.ndim, *volume.shape[::-1], *[1] * (7 - volume.ndim))
    kind = {"u2": 512, "i2": 4, "f4": 16}[volume.dtype.str[1:]], 8 * volume.itemsize
    if version == 1:
        header = struct.pack(order + "i36x8h14x2h34xf232x4s4x", 348, *sizes, *kind, 352, b"n+1")
    else:
        header = struct.pack(order + "i8s2h8q88xq368x", 540, b"n+2\0\r\n\x1a\n", *kind, *sizes, 544)
    return header + volume.astype(volume.dtype.newbyteorder(order)).tobytes()


def mrc_of(volume, order="<"):
    mode, stamp = {"u2": 6, "f4": 2}[volume.dtype.str[1:]], b"DD" if order == "<" else b"\x11\x11"
    header = struct.pack(order + "4i76xi112x4s2s810x", *volume.shape[::-1], mode, 80, b"MAP ", stamp)
    return header + b"symmetry".ljust(80) + volume.astype(volume.dtype.newbyteorder(order)).tobytes()


def lossless_jpeg(samples, predictor=1, bits=None):
    """By libjpeg-turbo."""
    bits = bits or 8 * samples.itemsize
    samples = samples.squeeze()
    return bytes(imagecodecs.jpeg8_encode(samples, lossless=True, predictor=predictor, bitspersample=bits))


def dicom_element(group, number, kind, value):
    length = struct.pack("<2xI", len(value)) if kind in (b"OB", b"OW") else struct.pack("<H", len(value))
    return struct.pack("<HH", group, number) + kind + length + value


def dicom_of(shape, bits, syntax, pixels, photometric=b"MONOCHROME2 "):
    """`pixels` are bytes, or else a list of fragments."""
    height, width, channels = shape
    numbers = {0x02: channels, 0x10: height, 0x11: width, 0x100: bits}
    elements = [
        dicom_element(0x28, number, b"US", struct.pack("<H", value)) for number, value in numbers.items()
    ]
    elements.insert(1, dicom_element(0x28, 4, b"CS", photometric))
    elements.insert(0, dicom_element(8, 8, b"CS", b"ORIGINAL"))
    if isinstance(pixels, bytes):
        elements.append(dicom_element(0x7FE0, 0x10, b"OW", pixels))
    else:
        padded = [each + bytes(len(each) % 2) for each in [b"", *pixels]]
        items = [struct.pack("<HHI", 0xFFFE, 0xE000, len(each)) + each for each in padded]
        elements += [b"\xe0\x7f\x10\0OB\0\0\xff\xff\xff\xff", *items, b"\xfe\xff\xdd\xe0\0\0\0\0"]
    meta, data = dicom_element(2, 0x10, b"UI", b"1.2.840.10008.1.2" + syntax), b"".join(elements)
    meta = dicom_element(2, 0, b"UL", struct.pack("<I", len(meta))) + meta
    return bytes(128) + b"DICM" + meta + (zlib.compress(data, wbits=-15) if syntax == b".1.99" else data)


def dicom_in_lossless_jpeg(frames, predictor=1):
    """Each frame has two fragments."""
    streams = [lossless_jpeg(frame, predictor) for frame in frames]
    fragments = [part for stream in streams for part in (stream[:500], stream[500:])]
    return dicom_of(frames[0].shape, 8 * frames[0].itemsize, b".4.70", fragments)


def packed_rows(rows):
    return [bytes(imagecodecs.packbits_encode(row.tobytes())) for row in rows]


def dicom_in_rle(frame):
    planes = frame.astype(frame.dtype.newbyteorder(">")).view(np.uint8).transpose(2, 0, 1)
    segments = [b"".join(packed_rows(plane)) for plane in planes]
    segments = [each + bytes(len(each) % 2) for each in segments]
    offsets = np.cumsum([64, *map(len, segments[:-1])]).tolist()
    header = struct.pack(f"<{1 + len(offsets)}I", len(offsets), *offsets).ljust(64, b"\0")
    return dicom_of(frame.shape, 8 * frame.itemsize, b".5\0", [header + b"".join(segments)])


def mosaic_of(pixels):
    height, width, _ = pixels.shape
    y, x = np.mgrid[: height & -2, : width & -4]
    return (pixels[y, x, y % 2 + x % 2] * np.array([0.6, 1, 0.4])[y % 2 + x % 2]).astype(np.uint16)


def bare_tiff(tags, data, magic=b""):
    """One directory of longs, where `None` stands for the offset of `data`. `magic` follows the header."""
    start = 16 + 2 + 12 * len(tags) + 4
    entries = [
        struct.pack("<HHII", tag, 4, 1, start if value is None else value)
        for tag, value in sorted(tags.items())
    ]
    return struct.pack("<4sI4sIH", b"II*", 16, magic, 16, len(tags)) + b"".join(entries) + bytes(4) + data


def dng_of(mosaic):
    """As Adobe's converter does, it makes one line of two rows."""
    height, width = mosaic.shape
    stream = lossless_jpeg(mosaic.reshape(height // 2, 2 * width), predictor=6, bits=12)
    return bare_tiff(
        {256: width, 257: height, 258: 12, 259: 7, 262: 32803, 273: None, 279: len(stream)}, stream
    )


def float_dng_of(samples):
    height, width = samples.shape
    stream = zlib.compress(imagecodecs.floatpred_encode(samples, axis=-1, dist=2).tobytes())
    tags = {
        256: width,
        257: height,
        258: 32,
        259: 8,
        262: 32803,
        273: None,
        279: len(stream),
        317: 34894,
        339: 3,
    }
    return bare_tiff(tags, stream)


def cr2_of(mosaic):
    height, width = mosaic.shape
    slices = np.concatenate([part.ravel() for part in np.hsplit(mosaic, [22, 44])])
    stream = lossless_jpeg(slices.reshape(height, width // 4, 4), bits=14)
    tags = {259: 6, 273: None, 279: len(stream), 50752: 16 + 2 + 12 * 4 + 4 + len(stream)}
    return bare_tiff(tags, stream + struct.pack("<3H", 2, 22, width - 44), b"CR\2")


def psd_of(layer, merged, compression, version=1):
    """The layer's last channel is its transparency, and its first serves as its mask too."""
    length, count = (">Q", ">u4") if version == 2 else (">I", ">u2")

    def section(data, length=length):
        return struct.pack(length, len(data)) + data

    def coded(planes, compression):
        rows = planes.reshape(-1, planes.shape[-1])
        rows = np.diff(rows, prepend=rows.dtype.type(0)) if compression == 3 else rows
        rows = rows.astype(rows.dtype.newbyteorder(">"))
        data = zlib.compress(rows.tobytes()) if compression > 1 else rows.tobytes()
        if compression == 1:
            data = np.array([*map(len, packed_rows(rows))], count).tobytes() + b"".join(packed_rows(rows))
        return compression.to_bytes(2) + data

    height, width, _ = layer.shape
    planes = {-1: layer[..., 3], 0: layer[..., 0], 1: layer[..., 1], 2: layer[..., 2], -2: layer[:20, :30, 0]}
    channels = {number: coded(plane, compression) for number, plane in planes.items()}
    record = struct.pack(">4iH", -3, 2, height - 3, width + 2, len(channels))
    record += b"".join(struct.pack(">h" + length[1], number, len(data)) for number, data in channels.items())
    record += b"8BIMnorm\xff\0\0\0" + section(
        section(struct.pack(">4i4x", 0, 0, 20, 30), ">I") + bytes(8), ">I"
    )
    layers = b"\0\1" + record + b"".join(channels.values())
    layers += bytes(-len(layers) % 4)
    if merged.itemsize > 1:
        layers = section(b"") + bytes(4) + b"8BIMPatt\0\0\0\1p\0\0\0" + b"8BIMLr16" + section(layers)
    else:
        layers = section(layers) + bytes(4)
    header = struct.pack(">4sH6xHIIHH8x", b"8BPS", version, 3, *merged.shape[:2], 8 * merged.itemsize, 3)
    return header + section(layers) + coded(merged.transpose(2, 0, 1), min(compression, 1))


def pdf_of(stream, dictionary):
    return b"%%PDF-1.4\n1 0 obj\n<</Subtype /Image %s>>\nstream\n%s\nendstream\nendobj\n" % (
        dictionary,
        stream,
    )


def in_ascii85(data):
    return base64.a85encode(data, wrapcol=72) + b"~>"
