"""Small files in every combination of each format's traits, with the samples that a reader must find.

Each function takes one value of each trait, and gives None where the format has no such combination. The
samples are those that went in, to within a tolerance under a lossy coding.
"""

import io
import struct
import zlib
from typing import NamedTuple

import imagecodecs
import numpy as np
import png
from image_files import heic_of, noise, opened, saved
from PIL import Image

HEIGHT, WIDTH, TILE = 19, 21, 16
YES_OR_NO = (False, True)


class Case(NamedTuple):
    data: bytes
    samples: np.ndarray
    tolerance: int = 0
    frame: int | None = None


def random_samples(channels, max_value=255):
    return noise(channels, max_value, HEIGHT, WIDTH)


def smooth_samples(channels, max_value=255):
    y, x, channel = np.ogrid[:HEIGHT, :WIDTH, :channels]
    ramps = (20 + 40 * channel + x * (channel % 2 + 1) + 2 * y) * max_value // 255
    return ramps.astype(np.uint8 if max_value < 256 else np.uint16)


def palette_of(depth):
    return noise(3, height=1, width=2**depth)[0]


def packed(samples, depth, order=">"):
    """Rows of bytes."""
    rows = samples.reshape(len(samples), -1)
    if depth == 16:
        return rows.astype(order + "u2").view(np.uint8)
    bits = rows[..., None] >> np.arange(depth)[::-1] & 1
    return np.packbits(bits.reshape(len(rows), -1), axis=1)


# Name -> PhotometricInterpretation and channels
TIFF_COLOURS = {
    **{"white": (0, 1), "black": (1, 1), "rgb": (2, 3)},
    **{"palette": (3, 1), "cmyk": (5, 4), "lab": (8, 3)},
}
TIFF_CODERS = {
    1: bytes,
    5: imagecodecs.lzw_encode,
    8: zlib.compress,
    32773: imagecodecs.packbits_encode,
    50000: imagecodecs.zstd_encode,
}


def tiff_around(segments, entries, order="<", is_big=False):
    """`entries` are tag -> numbers."""
    word, counter = ("Q", "Q") if is_big else ("I", "H")
    size = struct.calcsize(word)
    offsets, counts = (324, 325) if 322 in entries else (273, 279)
    starts = np.cumsum([2 * size, *map(len, segments)]).tolist()
    entries = entries | {offsets: starts[:-1], counts: list(map(len, segments))}
    body, table = b"".join(segments) + bytes(starts[-1] % 2), b""
    for tag, numbers in sorted(entries.items()):
        kind, code = (4, "I") if tag in (offsets, counts, 292) else (3, "H")
        value = struct.pack(f"{order}{len(numbers)}{code}", *numbers)
        if len(value) > size:
            value, body = struct.pack(order + word, 2 * size + len(body)), body + value
        table += struct.pack(f"{order}HH{word}{size}s", tag, kind, len(numbers), value)
    version = (43, 8, 0) if is_big else (42,)
    header = struct.pack(f"{order}{len(version)}H{word}", *version, 2 * size + len(body))
    start = b"II" if order == "<" else b"MM"
    return start + header + body + struct.pack(order + counter, len(entries)) + table + bytes(size)


def tiff_pieces(stored, colour, depth, layout, is_planar):
    """The strips or tiles, and the entries that describe them."""
    photometric, colours = TIFF_COLOURS.get(colour, (6, 3))
    channels = stored.shape[2]
    entries = {256: [WIDTH], 257: [HEIGHT], 258: [depth] * channels, 262: [photometric], 277: [channels]}
    entries |= {284: [1 + is_planar]} | ({338: [2]} if channels > colours else {})
    rows, columns = {"strip": (HEIGHT, WIDTH), "strips": (8, WIDTH), "tiles": (TILE, TILE)}[layout]
    entries |= {322: [TILE], 323: [TILE]} if layout == "tiles" else {278: [rows]}
    if layout == "tiles":
        stored = np.pad(stored, ((0, -HEIGHT % TILE), (0, -WIDTH % TILE), (0, 0)), "edge")
    pieces = [
        np.ascontiguousarray(plane[top : top + rows, left : left + columns])
        for plane in (np.split(stored, channels, axis=2) if is_planar else [stored])
        for top in range(0, HEIGHT, rows)
        for left in range(0, WIDTH, columns)
    ]
    return pieces, entries


def as_read(stored, colour, depth):
    samples = stored.copy()
    if colour == "white":
        samples[..., 0] = 2**depth - 1 - samples[..., 0]
    elif colour == "lab":
        samples[..., 1:3] ^= 1 << depth - 1
    return palette_of(depth)[stored[..., 0]] if colour == "palette" else samples


def tiff(order, is_big, colour, depth, alpha, layout, is_planar, compression, predictor, fill_order):
    channels = TIFF_COLOURS[colour][1] + alpha
    if (colour == "palette" and (alpha or depth > 8)) or (is_planar and channels == 1):
        return None
    if depth not in (8, 16) and (predictor == 2 or colour == "lab"):
        return None
    stored = random_samples(channels, 2**depth - 1)
    pieces, entries = tiff_pieces(stored, colour, depth, layout, is_planar)
    entries |= {259: [compression], 266: [fill_order], 317: [predictor]}
    if colour == "palette":
        entries[320] = (palette_of(depth).T.ravel().astype(int) * 257).tolist()
    if predictor == 2 and compression not in (1, 32773):  # under those two, the tag is a stray
        pieces = [np.diff(piece, axis=1, prepend=piece.dtype.type(0)) for piece in pieces]
    segments = [TIFF_CODERS[compression](packed(piece, depth, order).tobytes()) for piece in pieces]
    if fill_order == 2:
        segments = [imagecodecs.bitorder_encode(segment) for segment in segments]
    return Case(tiff_around(segments, entries, order, is_big), as_read(stored, colour, depth))


def jpeg_in_tiff(order, colour, alpha, layout, is_planar):
    channels = TIFF_COLOURS.get(colour, (6, 3))[1] + alpha
    if (is_planar and channels == 1) or (not is_planar and channels in (2, 5)):
        return None
    samples = smooth_samples(channels)
    stored = samples.copy()
    if colour == "ycbcr":
        stored[..., :3] = Image.fromarray(samples[..., :3]).convert("YCbCr")
    pieces, entries = tiff_pieces(stored, colour, 8, layout, is_planar)
    # Pillow converts none of these modes, but inverts the last.
    mode = {1: "L", 3: "YCbCr", 4: "CMYK"}[pieces[0].shape[2]]
    images = (
        Image.frombytes(mode, piece.shape[1::-1], (~piece if mode == "CMYK" else piece).tobytes())
        for piece in pieces
    )
    is_plain_rgb = mode == "YCbCr" and colour == "rgb"
    segments = [
        saved(
            Image.frombytes("RGB", image.size, image.tobytes()) if is_plain_rgb else image,
            "JPEG",
            quality=100,
            subsampling=0,
            keep_rgb=is_plain_rgb,
        )
        for image in images
    ]
    entries |= {259: [7]} | ({530: [1, 1]} if colour == "ycbcr" else {})
    return Case(tiff_around(segments, entries, order), as_read(samples, colour, 8), tolerance=5)


def fax_in_tiff(order, colour, layout, coding, fill_order):
    stored = random_samples(1, 1)
    pieces, entries = tiff_pieces(stored, colour, 1, layout, False)
    name, options = coding
    segments = []
    for piece in pieces:
        data = saved(piece > 0, "TIFF", compression=name, tiffinfo={266: fill_order} | options)
        found = opened(data).tag_v2
        segments.append(data[found[273][0] :][: found[279][0]])
    entries |= {259: [found[259]], 266: [fill_order]} | {tag: [value] for tag, value in options.items()}
    return Case(tiff_around(segments, entries, order), as_read(stored, colour, 1))


def png_file(colour, depth, transparency, interlace):
    is_indexed, max_value = colour == "palette", 2**depth - 1
    if (depth < 8 and (colour == "rgb" or transparency == "alpha")) or (
        is_indexed and (depth > 8 or transparency == "alpha")
    ):
        return None
    samples = stored = random_samples((3 if colour == "rgb" else 1) + (transparency == "alpha"), max_value)
    options = {"greyscale": colour == "grey", "alpha": transparency == "alpha"}
    if is_indexed:
        colours = noise(4, height=1, width=2**depth)[0, :, : 4 if transparency else 3]
        options["palette"], samples = list(map(tuple, colours.tolist())), colours[stored[..., 0]]
    elif transparency == "key":
        options["transparent"] = tuple(stored[0, 0].tolist())
        samples = np.dstack([stored, (stored != stored[0, 0]).any(axis=2) * max_value])
    file = io.BytesIO()
    writer = png.Writer(WIDTH, HEIGHT, bitdepth=depth, interlace=interlace, **options)
    writer.write(file, stored.reshape(HEIGHT, -1).tolist())
    return Case(file.getvalue(), samples)


def bmp(header_bytes, depth, coding, is_top_down):
    if depth not in {"plain": (1, 4, 8, 16, 24, 32), "runs": (4, 8), "fields": (16, 32)}[coding]:
        return None
    if (header_bytes == 12 and (coding != "plain" or is_top_down or depth in (16, 32))) or (
        coding == "runs" and is_top_down
    ):
        return None
    table, masks = b"", b""
    if depth <= 8:
        indices = random_samples(1, 2**depth - 1)
        rows, samples = packed(indices, depth), palette_of(depth)[indices[..., 0]]
        table = np.pad(palette_of(depth)[:, ::-1], ((0, 0), (0, int(header_bytes > 12)))).tobytes()
    else:
        bits = 5 if depth == 16 else 8
        shifts = bits * (np.arange(3) if coding == "fields" else np.arange(3)[::-1])
        fields = random_samples(3, 2**bits - 1).astype(int)
        words = (fields << shifts).sum(axis=2, keepdims=True).astype("<u4")
        rows, samples = (
            words.view(np.uint8)[..., : depth // 8].reshape(HEIGHT, -1),
            fields * 255 // (2**bits - 1),
        )
        masks = (2**bits - 1 << shifts).astype("<u4").tobytes() * (coding == "fields")
    if coding == "runs":
        runs = np.dstack([np.ones_like(indices), indices << 8 - depth]).reshape(HEIGHT, -1)
        body = np.pad(runs, ((0, 0), (0, 2)))[::-1].tobytes() + b"\0\1"
    else:
        body = np.pad(rows, ((0, 0), (0, -rows.shape[1] % 4)))[:: 1 if is_top_down else -1].tobytes()
    compression = {"plain": 0, "runs": 1 if depth == 8 else 2, "fields": 3}[coding]
    height = -HEIGHT if is_top_down else HEIGHT
    info = struct.pack("<IiiHHII16x", header_bytes, WIDTH, height, 1, depth, compression, len(body)) + masks
    if header_bytes == 12:
        info = struct.pack("<I4H", 12, WIDTH, HEIGHT, 1, depth)
    head = info.ljust(header_bytes, b"\0") + table
    return Case(struct.pack("<2sI4xI", b"BM", 14 + len(head + body), 14 + len(head)) + head + body, samples)


def gif_frame(indices, left=0, palette=b"", disposal=0, clear=None, interlace=False):
    """With a code for each pixel, and a table that is cleared before the codes grow."""
    height, width = indices.shape
    if interlace:
        indices = np.concatenate([indices[::8], indices[4::8], indices[2::4], indices[1::2]])
    runs = np.array_split(indices.ravel().astype(int), -(-indices.size // 200))
    codes = np.concatenate([*([256, *run] for run in runs), [257]])
    stream = np.packbits(codes[:, None] >> np.arange(9) & 1, bitorder="little").tobytes()
    blocks = [stream[start : start + 255] for start in range(0, len(stream), 255)]
    control = struct.pack("<3sB2xBx", b"!\xf9\4", disposal << 2 | (clear is not None), clear or 0)
    descriptor = struct.pack("<c4HB", b",", left, 0, width, height, gif_flags(palette) | interlace << 6)
    return control + descriptor + palette + b"\x08" + b"".join(bytes([len(b)]) + b for b in blocks) + b"\0"


def gif_flags(palette):
    return 0x80 | (len(palette) // 3).bit_length() - 2 if palette else 0


def gif_around(frames, width, height, palette):
    return struct.pack("<6sHHB2x", b"GIF89a", width, height, gif_flags(palette)) + palette + frames + b";"


def gif(depth, shared, own, has_clear, interlace, frame):
    palettes = {
        "colour": palette_of(depth),
        "grey": np.arange(2**depth, dtype=np.uint8).repeat(3).reshape(-1, 3),
    }
    if not (shared or own):
        return None
    table, own_table = (palettes[name].tobytes() if name else b"" for name in (shared, own))
    indices = random_samples(1, 2**depth - 1)[..., 0]
    # A first frame that is put away again leaves the second alone on the screen.
    frames = gif_frame(indices[::-1], 0, b"" if shared else own_table, 3, 1 if has_clear else None) * frame
    frames += gif_frame(indices, 0, own_table, 0, 1 if has_clear else None, interlace)
    samples = palettes[own or shared][indices]
    if frame and has_clear:
        samples[indices == 1] = palettes[shared or own][1]
    if "colour" not in ((shared, own) if frame else (own or shared,)):
        samples = samples[..., :1]
    samples = np.dstack([samples, (indices != 1) * 255]) if has_clear else samples
    return Case(gif_around(frames, WIDTH, HEIGHT, table), samples, frame=frame)


def pnm(kind, max_value, is_text):
    channels = {"pbm": 1, "pgm": 1, "ppm": 3, "GRAYSCALE": 1, "RGB": 3, "CMYK": 4}[kind.partition("_")[0]]
    channels += kind.endswith("_ALPHA")
    if (kind == "pbm" and max_value > 1) or (kind.isupper() and is_text):
        return None
    samples = random_samples(channels, max_value)
    stored = samples ^ (kind == "pbm")
    body = packed(stored, 1 if kind == "pbm" else 8 if max_value < 256 else 16).tobytes()
    if kind.isupper():
        header = f"P7\nWIDTH {WIDTH}\nHEIGHT {HEIGHT}\nDEPTH {channels}\nMAXVAL {max_value}\n"
        header += f"TUPLTYPE {kind}\nENDHDR\n"
    else:
        header = f"P{['pbm', 'pgm', 'ppm'].index(kind) + (1 if is_text else 4)}\n{WIDTH} {HEIGHT}\n"
        header += f"{max_value}\n" * (kind != "pbm")
    return Case(header.encode() + (" ".join(map(str, stored.ravel())).encode() if is_text else body), samples)


def jpeg(mode, subsampling, progressive, restart_rows, optimize):
    if subsampling and mode != "YCbCr":
        return None
    samples = smooth_samples(Image.getmodebands(mode))
    image = Image.frombytes("RGB" if mode == "YCbCr" else mode, (WIDTH, HEIGHT), samples.tobytes())
    options = {"progressive": progressive, "restart_marker_rows": restart_rows, "optimize": optimize}
    data = saved(image, "JPEG", quality=98, subsampling=subsampling, keep_rgb=mode == "RGB", **options)
    return Case(data, samples, tolerance=5)


def deep_jpeg(channels, depth, lossless):
    if depth == 16 and not lossless:
        return None
    samples = smooth_samples(channels, 2**depth - 1)
    data = imagecodecs.jpeg8_encode(samples, 100, bitspersample=depth, lossless=lossless, subsampling="444")
    return Case(bytes(data), samples, tolerance=0 if lossless else 4)


def webp(alpha, lossless, frame):
    samples = smooth_samples(3 + alpha)
    image = Image.fromarray(samples)
    first, later = (image.rotate(180), [image]) if frame else (image, [])
    data = saved(first, "WEBP", lossless=lossless, quality=100, save_all=True, append_images=later)
    if opened(data).mode == "RGBA" and not alpha:  # libwebp may give an animation alpha
        samples = np.asarray(image.convert("RGBA"))
    return Case(data, samples, 0 if lossless else 6, frame)


def avif(channels, depth, chroma):
    if channels < 3 and chroma != "444":
        return None
    samples = smooth_samples(channels, 2**depth - 1)
    options = {"pixelformat": "yuv" + chroma, "level": 95} if chroma != "444" else {"level": 100}
    data = imagecodecs.avif_encode(samples, bitspersample=depth, speed=10, numthreads=1, **options)
    return Case(bytes(data), samples, tolerance=0 if chroma == "444" else 6 << depth - 8)


def heic(mode, depth, chroma):
    if mode == "L" and chroma != 444:
        return None
    samples = smooth_samples(len(mode), 2**depth - 1)
    stored, mode = (samples, mode) if depth == 8 else (samples << 16 - depth, mode + ";16")
    data = heic_of(stored, mode, chroma=chroma, bit_depth=depth)
    return Case(data, samples, tolerance=4 << depth - 8)


LAYOUTS = ("strip", "strips", "tiles")
FAX_CODINGS = [("tiff_ccitt", {}), ("group4", {}), *(("group3", {292: options}) for options in (0, 1, 4, 5))]
PAM_TYPES = [colour + alpha for colour in ("GRAYSCALE", "RGB", "CMYK") for alpha in ("", "_ALPHA")]
GIF_PALETTES = (None, "grey", "colour")
# Maker -> the values of each of its arguments
TRAITS = {
    tiff: (
        "<>",
        YES_OR_NO,
        TIFF_COLOURS,
        (1, 2, 4, 8, 12, 16),
        YES_OR_NO,
        LAYOUTS,
        YES_OR_NO,
        TIFF_CODERS,
        (1, 2),
        (1, 2),
    ),
    jpeg_in_tiff: ("<>", ("white", "black", "rgb", "cmyk", "lab", "ycbcr"), YES_OR_NO, LAYOUTS, YES_OR_NO),
    fax_in_tiff: ("<>", ("white", "black"), LAYOUTS, FAX_CODINGS, (1, 2)),
    png_file: (("grey", "rgb", "palette"), (1, 2, 4, 8, 16), (None, "key", "alpha"), YES_OR_NO),
    bmp: ((12, 40, 56, 108, 124), (1, 4, 8, 16, 24, 32), ("plain", "runs", "fields"), YES_OR_NO),
    gif: ((1, 4, 8), GIF_PALETTES, GIF_PALETTES, YES_OR_NO, YES_OR_NO, (0, 1)),
    pnm: (("pbm", "pgm", "ppm", *PAM_TYPES), (1, 15, 255, 256, 1000, 65535), YES_OR_NO),
    jpeg: (("L", "YCbCr", "RGB", "CMYK"), (0, 1, 2), YES_OR_NO, (0, 1), YES_OR_NO),
    deep_jpeg: ((1, 3), (8, 12, 16), YES_OR_NO),
    webp: (YES_OR_NO, YES_OR_NO, (0, 1)),
    avif: ((1, 2, 3, 4), (8, 10, 12), ("444", "422", "420")),
    heic: (("L", "RGB", "RGBA"), (8, 10, 12), (444, 422, 420)),
}
