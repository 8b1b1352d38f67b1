"""Small files of each kind that exact mode models, for the tests, the reference decoder and the fuzzer."""

import io
import struct
import zlib
from functools import partial

import hevc_cases
import imagecodecs
import numpy as np
import png
import tifffile
import wrapped_cases as wrapped
from PIL import Image

from cabaccli.exact.recipes import Ccitt, Deflate, Lzw, PackBits

HEIGHT, WIDTH = 45, 61
TEXT = b"".join(b"line %d of %d\n" % (line**3 % 997, line % 7) for line in range(600))


def scene(channels=3, max_value=255, height=HEIGHT, width=WIDTH, seed=0):
    """Smooth, with a little noise and a flat patch, so that a model beats a general-purpose compressor."""
    random = np.random.default_rng(seed)
    y, x = np.mgrid[:height, :width]
    waves = np.sin(x / 9 + seed / 8) * np.cos(y / 7) + np.sin((x + y) / 13)
    values = (waves[..., None] + 2.2 + np.arange(channels) / 8) / 5.5 * max_value
    values += random.normal(0, min(max_value / 400, 2), values.shape)
    values[5:15, 10:40] = max_value // 3
    return np.rint(values).clip(0, max_value).astype(np.min_scalar_type(max_value))


def page(height=160, width=301):
    y, x = np.mgrid[:height, :width]
    return np.sin(x / 3.1 + np.sin(y / 5)) * np.cos(y / 4.3 + x / 31) > 0.3


def saved(image, format, **options):
    file = io.BytesIO()
    (image if isinstance(image, Image.Image) else Image.fromarray(image)).save(file, format, **options)
    return file.getvalue()


def chunk(kind, body):
    return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))


def png_of(stream, width, height, depth=8, colour=2, chunk_bytes=1000):
    parts = [chunk(b"IDAT", stream[at : at + chunk_bytes]) for at in range(0, len(stream), chunk_bytes)]
    header = chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, depth, colour, 0, 0, 0))
    return b"".join([b"\x89PNG\r\n\x1a\n", header, *parts, chunk(b"IEND", b"")])


def filtered_rows(pixels):
    """As Pillow filters them."""
    return zlib.decompress(
        b"".join(body for kind, body in png.Reader(bytes=saved(pixels, "PNG")).chunks() if kind == b"IDAT")
    )


def zlib_stream(plain, level=6, strategy=0, memory=8, window=15, flush_every=None):
    deflater = zlib.compressobj(level, zlib.DEFLATED, window, memory, strategy)
    step, flush = flush_every or len(plain), zlib.Z_SYNC_FLUSH if flush_every else zlib.Z_NO_FLUSH
    parts = [
        deflater.compress(plain[at : at + step]) + deflater.flush(flush) for at in range(0, len(plain), step)
    ]
    return b"".join(parts) + deflater.flush()


def png_by(compress):
    return png_of(bytes(compress(filtered_rows(scene()))), WIDTH, HEIGHT)


def interlaced_png(depth, channels):
    file, pixels = (
        io.BytesIO(),
        scene(channels, 2**depth - 1, 90, 123) if depth < 8 else scene(channels, 2**depth - 1),
    )
    height, width, _ = pixels.shape
    writer = png.Writer(
        width,
        height,
        greyscale=channels < 3,
        alpha=channels % 2 == 0,
        bitdepth=depth,
        interlace=True,
        compression=1,
    )
    writer.write(file, pixels.reshape(height, -1).tolist())
    return file.getvalue()


def animation(format, **options):
    first, *others = [Image.fromarray(scene(1, seed=seed)[..., 0]) for seed in range(3)]
    return saved(first, format, save_all=True, append_images=others, **options)


def tiff_of(samples, **options):
    file = io.BytesIO()
    tifffile.imwrite(file, samples, **{"photometric": "minisblack"} | options)
    return file.getvalue()


def stack(slices=3):
    return np.stack([scene(1, 4095, seed=seed)[..., 0] for seed in range(slices)])


def floats():
    return scene(1, 4095)[..., 0].astype(np.float32) / 8


def fax(compression, **tags):
    return saved(
        page(), "TIFF", compression=compression, tiffinfo={int(tag[1:]): value for tag, value in tags.items()}
    )


def npy_of(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def fits():
    def unit(first, samples):
        axes = {f"NAXIS{index + 1}": size for index, size in enumerate(samples.shape[::-1])}
        cards = first | {"BITPIX": 16, "NAXIS": samples.ndim} | axes
        header = (
            "".join(f"{key:8}= {value:>20} / a comment".ljust(80) for key, value in cards.items()) + "END"
        )
        data = samples.astype(">i2").tobytes()
        return header.ljust(2880).encode() + data + bytes(-len(data) % 2880)

    return unit({"SIMPLE": "T"}, stack(2)) + unit({"XTENSION": "'IMAGE   '"}, stack(1)[0, :30])


def dicom(order="<", explicit=True):
    def element(group, number, kind, value, order=order, explicit=explicit, length=None):
        tag, length = struct.pack(order + "HH", group, number), len(value) if length is None else length
        if not explicit or group == 0xFFFE:
            return tag + struct.pack(order + "I", length) + value
        return tag + kind + struct.pack(order + ("2xI" if kind in (b"OW", b"SQ") else "H"), length) + value

    def numbers(values):
        return b"".join(
            element(0x28, number, b"US", struct.pack(order + "H", value)) for number, value in values
        )

    syntax = b"1.2.840.10008.1.2" + (b".2\0" if order == ">" else b".1\0" if explicit else b"\0")
    # An icon, whose sizes are not the image's.
    item = element(0xFFFE, 0xE000, b"", numbers([(0x10, 2), (0x11, 2)]), length=2**32 - 1)
    ends = element(0xFFFE, 0xE00D, b"", b"") + element(0xFFFE, 0xE0DD, b"", b"")
    return b"".join(
        [
            bytes(128) + b"DICM" + element(2, 0x10, b"UI", syntax, "<", True),
            numbers([(0x02, 1), (0x10, HEIGHT), (0x11, WIDTH), (0x100, 16), (0x103, 1)]),
            element(0x88, 0x200, b"SQ", item + ends, length=2**32 - 1),
            element(0x7FE0, 0x10, b"OW", (stack(2).astype(int) - 1000).astype(order + "i2").tobytes()),
        ]
    )


def jpeg(seed=0):
    noise = np.random.default_rng(seed).integers(0, 24, (32, 40, 3), np.uint8)
    return saved(scene(3, 230, 32, 40, seed) + noise, "JPEG", quality=90)


def pdf():
    text = b"".join(b"BT %d %d Td (line %d) Tj ET\n" % (line % 7, 3 * line, line) for line in range(300))
    streams = [zlib.compress(text, 1), jpeg()]
    return b"%PDF-1.4\n" + b"".join(
        b"1 0 obj <<>>\nstream\r\n%s\nendstream\nendobj\n" % each for each in streams
    )


def members():
    return [png_by(zlib_stream), jpeg(), saved(scene(seed=1), "BMP"), saved(scene(seed=2), "BMP"), TEXT]


def pdf_image(predictor=1, ascii85=False):
    stream = zlib.compress(filtered_rows(scene()) if predictor > 1 else scene().tobytes())
    filters = b"[/ASCII85Decode /FlateDecode]" if ascii85 else b"/FlateDecode"
    dictionary = b"/Width 61/Height 45/ColorSpace 7 0 R/BitsPerComponent 8/Length 9 0 R/Filter " + filters
    dictionary += b"/DecodeParms<</Predictor 15/Colors 3/Columns 61>>" * (predictor > 1)
    return wrapped.pdf_of(wrapped.in_ascii85(stream) if ascii85 else stream, dictionary)


def png_with_text():
    text = chunk(b"iTXt", b"XML:com.adobe.xmp\0\1\0en\0a title\0" + zlib.compress(TEXT, 1))
    data = saved(np.zeros((2, 2), np.uint8), "PNG")
    return data[:33] + text + data[33:]


def psd(compression, version=1, max_value=255):
    return wrapped.psd_of(scene(4, max_value, 30, 41), scene(3, max_value, 24, 33, 5), compression, version)


def coded_lines(line_bytes, lines):
    """Recipes, each with a library's stream of the same bytes."""
    bits = page(lines, 8 * line_bytes)
    plain = np.packbits(bits).tobytes()

    def strip(compression, tags=None):
        data = saved(bits, "TIFF", compression=compression, tiffinfo=tags or {})
        stored = tifffile.TiffFile(io.BytesIO(data)).pages[0]
        return data[stored.dataoffsets[0] :][: stored.databytecounts[0]]

    return [
        *((Deflate(), bytes(compress(plain))) for compress in DEFLATERS.values()),
        (Lzw(8, is_tiff=True), strip("tiff_lzw")),
        (PackBits(line_bytes), strip("packbits")),
        (Ccitt(0), strip("group4")),
        (Ccitt(2, has_end_of_line=True), strip("group3", {292: 1})),
        (Ccitt(1, aligned=True), strip("tiff_ccitt")),
    ]


DEFLATERS = {
    "zlib": zlib_stream,
    "zlib-fast": partial(zlib_stream, level=1, memory=1),
    "zlib-stored": partial(zlib_stream, level=0, flush_every=3000),
    "zlib-fixed": partial(zlib_stream, strategy=zlib.Z_FIXED, flush_every=999),
    "zlib-runs": partial(zlib_stream, strategy=zlib.Z_RLE),
    "zlib-ng": partial(imagecodecs.zlibng_encode, level=6),
    "zlib-ng-fast": partial(imagecodecs.zlibng_encode, level=2),
    "libdeflate": partial(imagecodecs.deflate_encode, level=6),
    "libdeflate-best": partial(imagecodecs.deflate_encode, level=12),
    "zopfli": partial(imagecodecs.zopfli_encode, numiterations=1),
}
PNG, PREDICTED = "samples+png-filter+deflate", "samples+predictor+deflate"
LOSSLESS_JPEG = "samples+lossless-jpeg"
# By name: what makes the file, and how most of it should be kept.
_CASES = {
    **{f"png-{name}": (partial(png_by, compress), PNG) for name, compress in DEFLATERS.items()},
    "png-adam7-2-bit": (partial(interlaced_png, 2, 1), PNG),
    "png-adam7-16-bit": (partial(interlaced_png, 16, 2), PNG),
    "png-palette": (lambda: saved(Image.fromarray(scene(height=90, width=90)).quantize(100), "PNG"), PNG),
    "apng": (partial(animation, "PNG"), PNG),
    "gif": (partial(animation, "GIF"), "samples+lzw"),
    "gif-interlaced": (lambda: saved(scene(1, 15, 90, 120)[..., 0], "GIF", interlace=True), "samples+lzw"),
    "bmp": (lambda: saved(scene(), "BMP"), "samples"),
    "pbm": (lambda: saved(page(), "PPM"), "samples"),
    "pgm-16-bit": (lambda: b"P5 # a comment\n61 45\n4095\n" + stack(1).astype(">u2").tobytes(), "samples"),
    "pam": (
        lambda: b"P7\nWIDTH 61\nHEIGHT 45\nDEPTH 2\nMAXVAL 255\nENDHDR\n" + scene(2).tobytes(),
        "samples",
    ),
    "pfm": (lambda: b"Pf\n61 45\n-1.0\n" + floats().astype("<f4").tobytes(), "samples"),
    "npy": (lambda: npy_of(stack().astype(">i4")), "samples"),
    "npy-fortran": (lambda: npy_of(np.asfortranarray(floats())), "samples"),
    "fits": (fits, "samples"),
    "dicom": (dicom, "samples"),
    "dicom-implicit": (partial(dicom, explicit=False), "samples"),
    "dicom-big-endian": (partial(dicom, ">"), "samples"),
    "tiff-stack": (lambda: tiff_of(stack(), byteorder=">", rowsperstrip=7), "samples"),
    "tiff-imagej": (lambda: tiff_of(stack(), imagej=True, truncate=True), "samples"),
    "tiff-12-bit": (lambda: tiff_of(stack(1)[0], bitspersample=12), "samples"),
    "tiff-tiles": (
        lambda: tiff_of(stack(2), tile=(32, 32), compression="zlib", predictor=True, byteorder=">"),
        PREDICTED,
    ),
    "tiff-floats": (lambda: tiff_of(floats(), compression="zlib", predictor=True), PREDICTED),
    "tiff-planes": (
        lambda: tiff_of(stack(5), planarconfig="separate", compression="lzw", rowsperstrip=20, bigtiff=True),
        "samples+lzw",
    ),
    "tiff-lzw": (
        lambda: saved(scene(), "TIFF", compression="tiff_lzw", tiffinfo={317: 2}),
        "samples+predictor+lzw",
    ),
    "tiff-packbits": (lambda: saved(scene(1)[..., 0], "TIFF", compression="packbits"), "samples+packbits"),
    "tiff-jpeg": (
        lambda: saved(
            Image.open(io.BytesIO(jpeg())), "TIFF", compression="jpeg", strip_size=2000, quality=95
        ),
        "jpeg",
    ),
    "fax-group-4": (partial(fax, "group4"), "samples+ccitt"),
    "fax-group-3": (partial(fax, "group3", _266=2), "samples+ccitt+bit-order"),
    "fax-group-3-2d": (partial(fax, "group3", _292=5), "samples+ccitt"),
    "fax-huffman": (partial(fax, "tiff_ccitt"), "samples+ccitt"),
    "heic": (hevc_cases.camera_file, "hevc"),
    "zip": (lambda: wrapped.zip_of(members()), "samples+deflate"),
    "zip-stored": (lambda: wrapped.zip_of(members()[:4], 0, wide=True), "samples"),
    "zip-piped": (lambda: wrapped.zip_of(members()[:2], piped=True), PNG + "+deflate"),
    "tar": (lambda: wrapped.tar_of(members()[2:4]), "samples"),
    "tar-gz-of-npz": (
        lambda: wrapped.gzip_of(wrapped.tar_of([wrapped.zip_of([npy_of(stack(1))])])),
        "samples+deflate+deflate",
    ),
    "nifti-gz": (lambda: wrapped.gzip_of(wrapped.nifti_of(stack(2)), 9), "samples+deflate"),
    "nifti-2": (lambda: wrapped.nifti_of(floats()[None], 2, ">"), "samples"),
    "mrc": (lambda: wrapped.mrc_of(stack(2)), "samples"),
    "dicom-lossless-jpeg": (lambda: wrapped.dicom_in_lossless_jpeg(stack(2)[..., None]), LOSSLESS_JPEG),
    "dicom-lossless-colour": (lambda: wrapped.dicom_in_lossless_jpeg([scene()], 7), LOSSLESS_JPEG),
    "dicom-rle": (lambda: wrapped.dicom_in_rle(scene(1, 4095)), "samples+byte-planes+packbits"),
    "dicom-deflated": (
        lambda: wrapped.dicom_of((HEIGHT, WIDTH, 1), 16, b".1.99", stack(1).tobytes()),
        "samples+deflate",
    ),
    "dicom-422": (
        lambda: wrapped.dicom_of((HEIGHT, 60, 3), 8, b".1\0", scene(4, width=30).tobytes(), b"YBR_FULL_422"),
        "samples",
    ),
    "dng": (lambda: wrapped.dng_of(wrapped.mosaic_of(scene(3, 4095))), LOSSLESS_JPEG),
    "dng-floats": (lambda: wrapped.float_dng_of(floats()[:, :60].copy()), PREDICTED),
    "cr2": (lambda: wrapped.cr2_of(wrapped.mosaic_of(scene(3, 4095))), LOSSLESS_JPEG),
    "psd": (partial(psd, 0), "samples"),
    "psb-rle": (partial(psd, 1, version=2), "samples+packbits"),
    "psd-16-bit": (partial(psd, 3, max_value=4095), PREDICTED),
    "png-surplus-rows": (lambda: png_of(zlib.compress(filtered_rows(scene()) + b"junk"), WIDTH, 40), PNG),
    "png-text": (png_with_text, "bytes+deflate"),
    "pdf-image": (pdf_image, "samples+deflate"),
    "pdf-image-ascii85": (partial(pdf_image, 15, True), PNG + "+ascii85"),
    "pdf-jpeg-ascii85": (
        lambda: wrapped.pdf_of(wrapped.in_ascii85(jpeg()), b"/Filter [/ASCII85Decode /DCTDecode]"),
        "jpeg+ascii85",
    ),
    "pdf": (pdf, "bytes+deflate"),
    "motion-jpeg": (lambda: b"RIFF\0\0\0\0AVI " + b"00dc\0\0\0\0".join(map(jpeg, range(3))), "jpeg"),
}
CASES = {name: make for name, (make, _) in _CASES.items()}
KINDS = {name: kind for name, (_, kind) in _CASES.items()}
