"""Adds the golden files that FOLDER lacks, made from samples/. It never changes one that is there.

Beside each NAME.cabac, NAME.json says what it decodes to, or how it is refused.
"""

import io
import json
import sys
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from hashlib import sha256
from pathlib import Path
from unittest.mock import patch

import click
import numpy as np
from PIL import Image

from cabaccli import api, format
from cabaccli.archive.attributes import Attributes
from cabaccli.archive.origin import label
from cabaccli.codec.core import pipeline
from cabaccli.codec.lossless import arrays
from cabaccli.codec.lossy.adaptive.models import GRAPHICS, LARGE, QUICK, Models
from cabaccli.container import streaming
from cabaccli.container.relabelling import relabel
from cabaccli.errors import CabacError, CorruptError, LimitError, NewerVersionError
from cabaccli.exact import general, packing
from cabaccli.exact.cutting import spans_of
from cabaccli.exact.finders import streams
from cabaccli.exact.modelling import model
from cabaccli.exact.original import Original
from cabaccli.exact.recipes import hevc
from cabaccli.files.link_file import pack_link
from cabaccli.files.packing import pack_file
from cabaccli.images import read_picture
from cabaccli.images.metadata.png_chunks import colour_chunks
from cabaccli.options import DEFAULT_EFFORT, MAX_EFFORT, MIN_EFFORT, SCHEMES, TUNES, Options
from cabaccli.picture import Picture

ROOT = Path(__file__).resolve().parent.parent
sys.path.append(str(ROOT / "tests"))

import exact_cases as files  # noqa: E402
import hevc_cases  # noqa: E402
import jpeg_cases as jpegs  # noqa: E402
from array_cases import cases  # noqa: E402
from golden_files import fingerprint  # noqa: E402
from pictures import chunks_of, with_header, with_streams  # noqa: E402

Recipe = Callable[[], bytes]
MTIME = {"mtime": (10**18).to_bytes(8, "little")}
UNKNOWN = b"\xfe"  # a version, code or model that no release will reach

# Options for each pipeline.
PIPELINES: dict[str, dict] = {
    "dct8-huffpos": {"transform": "dct8", "scheme": "huffpos"},
    "dct8-learned": {"transform": "dct8"},
    "adaptive": {"transform": "adaptive"},
    "lossless-huffpos": {"lossless": True, "scheme": "huffpos"},
    "lossless-learned": {"lossless": True, "effort": MAX_EFFORT},
}


@cache
def sample(name: str) -> np.ndarray:
    return read_picture(ROOT / "samples" / f"{name}.png").pixels


def detail(name: str, height: int, width: int, step: int = 4) -> np.ndarray:
    """The middle of a sample, thinned so that few pixels hold much of its detail."""
    pixels = sample(name)[::step, ::step]
    top, left = (pixels.shape[0] - height) // 2, (pixels.shape[1] - width) // 2
    return pixels[top : top + height, left : left + width].copy()


def pictures() -> dict[str, Picture]:
    rgb, grey, deep = (detail(name, 11, 13) for name in ("landscape", "procedural", "terrain16"))
    return {
        "grey": Picture(grey, "grey", 255),
        "grey-alpha": Picture(np.dstack([rgb[..., 1], grey]), "grey", 255),
        "rgb-alpha": Picture(np.dstack([rgb, grey]), "rgb", 255),
        "cmyk-alpha": Picture(np.dstack([255 - rgb, grey, grey[::-1]]), "cmyk", 255),
        "lab": Picture(rgb, "lab", 255),
        "1-bit": Picture((grey > np.median(grey)).astype(np.uint8), "grey", 1),
        "4-bit": Picture(rgb >> 4, "rgb", 15),
        "max-1000": Picture(deep // 66, "grey", 1000),
        "12-bit": Picture(rgb.astype(np.uint16) << 4 | deep & 15, "rgb", 4095),
        "16-bit-grey": Picture(deep, "grey", 65535),
        "16-bit-rgb-alpha": Picture(np.dstack([rgb.astype(np.uint16) << 8 | grey, deep]), "rgb", 65535),
        "one-pixel": Picture(rgb[:1, :1], "rgb", 255),
    }


def photo(height: int = 19, width: int = 21, step: int = 4) -> Picture:
    return Picture(detail("landscape", height, width, step), "rgb", 255)


def coded(picture: Picture, **options: object) -> bytes:
    # Small pictures look flat, and would be written losslessly.
    with patch("cabaccli.codec.core.measures.looks_flat", return_value=False):
        return api.compress_picture(picture, Options(**options)).data


def packed(
    jpeg: bytes, scheme: str = "learned", modelled: bool = True, effort: int = DEFAULT_EFFORT
) -> bytes:
    # A general-purpose compressor would win on files this small.
    with patch("cabaccli.codec.jpeg.packing._plain_may_win", return_value=False):
        result = api.compress_jpeg(jpeg, Options(scheme=scheme, effort=effort), MTIME)
    if modelled != (result.note is None):
        raise click.ClickException(f"a JPEG was not packed as meant: {result.note or 'it was modelled'}")
    return result.data


def on_lattice(jpeg: bytes) -> bytes:
    with patch("cabaccli.codec.jpeg.learned.CHANCE_BLOCKS", 0):
        return packed(jpeg)


def in_swaths(jpeg: bytes, effort: int = DEFAULT_EFFORT) -> bytes:
    with patch("cabaccli.codec.jpeg.learned.LEAST_SWATH_PIXELS", 0):
        return packed(jpeg, effort=effort)


def with_models(models: Models, picture: Picture, **options: object) -> bytes:
    with patch("cabaccli.codec.lossy.adaptive.models_for", return_value=models):
        return coded(picture, **options)


def in_segments(recipe: Callable[..., bytes], *arguments: object, **options: object) -> bytes:
    with patch.multiple(pipeline, ONE_SEGMENT_PIXELS=1, SEGMENT_PIXELS=1 << 8):
        return recipe(*arguments, **options)


def picture_recipes() -> Iterator[tuple[str, Recipe]]:
    for scheme in SCHEMES:
        yield f"dct8-{scheme}", partial(coded, photo(), scheme=scheme, transform="dct8")
        yield f"lossless-{scheme}", partial(coded, photo(), scheme=scheme, lossless=True)
    for name, options in PIPELINES.items():
        for kind, picture in pictures().items():
            yield f"{name}-{kind}", partial(coded, picture, **options)
        yield f"{name}-segments", partial(in_segments, coded, photo(135, 6, step=1), **options)
        if "transform" in options:
            yield f"{name}-finest", partial(coded, photo(8, 9), q=0.01, **options)
            yield f"{name}-coarsest", partial(coded, photo(8, 9), q=1024, **options)
    for tune in TUNES:
        yield f"adaptive-{tune}", partial(coded, photo(35, 41), tune=tune)
    for effort in (MIN_EFFORT, MAX_EFFORT):
        yield f"adaptive-effort-{effort}", partial(coded, photo(), effort=effort)
    linear = {"png.colour": colour_chunks(primaries=1, transfer=8)}
    for name, kind in (("adaptive", "16-bit-rgb-alpha"), ("dct8-huffpos", "grey-alpha")):
        yield f"{name}-curve", partial(coded, replace(pictures()[kind], metadata=linear), **PIPELINES[name])
    yield "adaptive-large-blocks", partial(coded, photo(66, 130, step=1), q=40)
    graphic = Picture(detail("diagram", 26, 52, step=6), "rgb", 255)
    for name, models in {
        "first": Models(1, 1, QUICK.filtered_q),
        "quick": QUICK,
        "large": LARGE,
        "graphics": GRAPHICS._replace(filter=4),
    }.items():
        yield (
            f"adaptive-{name}-models",
            partial(with_models, models, graphic if name == "graphics" else photo()),
        )
        yield f"adaptive-{name}-segments", partial(in_segments, with_models, models, photo(135, 6, step=1))
    half_flat = Picture(np.pad(graphic.pixels, ((0, 20), (0, 40), (0, 0)), constant_values=200), "rgb", 255)
    yield "adaptive-halo", partial(with_models, GRAPHICS, half_flat, q=20)
    yield "adaptive-halo-segments", partial(in_segments, with_models, GRAPHICS, photo(135, 6, step=1))
    for kind in ("grey", "cmyk-alpha", "16-bit-grey"):
        yield f"adaptive-quick-{kind}", partial(with_models, QUICK, pictures()[kind])
    yield "lossless-learned-graphic", partial(coded, graphic, lossless=True)
    for name, metadata in {"stored": MTIME, "deflated": {"comment": b"sample " * 40, "é": b""}}.items():
        yield f"metadata-{name}", partial(coded, replace(photo(8, 8), metadata=metadata), scheme="ueg")
    yield "unknown-optional-chunk", lambda: with_chunk(b"z")


def tile_recipes() -> Iterator[tuple[str, Recipe]]:
    for effort in (1, 2, 5, 7):
        yield f"lossless-tiles-effort-{effort}", partial(coded, photo(), lossless=True, effort=effort)
    for kind in ("12-bit", "16-bit-rgb-alpha", "cmyk-alpha"):
        yield f"lossless-tiles-{kind}", partial(coded, pictures()[kind], lossless=True)
    yield "lossless-tiles-segments", partial(in_segments, coded, photo(70, 9), lossless=True)
    yield (
        "lossless-quick-graphic",
        partial(coded, Picture(detail("diagram", 40, 80, step=3), "rgb", 255), lossless=True),
    )
    for name, array in cases(16).items():
        yield f"array-{name}", partial(api.encode_array, array)
    yield "array-c16", partial(api.encode_array, cases(16)["complex"].astype(np.complex128))


def jpeg_recipes() -> Iterator[tuple[str, Recipe]]:
    saved = partial(jpegs.saved, photo().pixels)
    for scheme in SCHEMES:
        yield f"exact-{scheme}", partial(packed, saved(), scheme)
    kinds = {
        "444": saved(subsampling=0, optimize=True, quality=95),
        "422": saved(subsampling=1),
        "grey": saved(mode="L"),
        "cmyk": saved(mode="CMYK"),
        "progressive": saved(progressive=True),
        "embedded": saved() + jpegs.saved(photo(32, 32).pixels, quality=90),
    }
    for name, jpeg in kinds.items():
        yield f"exact-learned-{name}", partial(packed, jpeg)
    tall = jpegs.saved(photo(60, 16).pixels)
    for scheme in ("huffpos", "learned"):
        yield f"exact-{scheme}-segments", partial(in_segments, packed, tall, scheme)
    for effort in (1, 5, 7, 9):
        yield f"exact-swath-effort-{effort}", partial(in_swaths, saved(), effort)
    for name in ("444", "grey", "cmyk"):
        yield f"exact-swath-{name}", partial(in_swaths, kinds[name])
    yield (
        "exact-swath-segments",
        partial(in_segments, in_swaths, jpegs.saved(photo(270, 8, 1).pixels, quality=30)),
    )
    yield "exact-learned-12-bit", partial(packed, twelve_bit_jpeg())
    # These differ in syntax, which no scheme sees, so they take one that is quick to decode.
    for name, jpeg in (jpegs.cases() | jpegs.partial_cases()).items():
        yield f"exact-syntax-{name.replace(',', '').replace(' ', '-')}", partial(packed, jpeg, "rice")
    twice = jpegs.saved_twice(photo(64, 64).pixels, 40, 92)
    yield "exact-learned-saved-twice", partial(on_lattice, twice)
    unmodelled = {
        "stored": b"\xff\xd8" + zlib.compress(photo(8, 8).pixels.tobytes()),
        "deflate": saved().replace(b"\xff\xc0", b"\xff\xc9", 1),
        "lzma": b"\xff\xd8" + sample("diagram")[:60].tobytes(),
    }
    for name, jpeg in unmodelled.items():
        yield f"exact-fallback-{name}", partial(packed, jpeg, modelled=False)


def twelve_bit_jpeg() -> bytes:
    levels = np.zeros((5, 8, 64), int)
    levels[..., :3] = 8 * (photo(5, 8).pixels.astype(int) - 128)
    return jpegs.written([((0,), 0, 63, 0, 0)], precision=12, levels=levels)


def kept(
    original: Callable[[], bytes],
    metadata: dict[str, bytes] | None = None,
    indexed: bool = False,
    effort: int = MIN_EFFORT,
) -> bytes:
    """An exact file of any kind, which must give its original back."""
    data, file = original(), io.BytesIO()
    pack_file(io.BytesIO(data), file.write, Options(effort=effort), metadata or {}, indexed=indexed)
    if not format.is_streamed(file.getvalue()) or api.unpack(file.getvalue()) != data:
        raise click.ClickException("a file was not packed as meant")
    return file.getvalue()


def archive_labels(original: bytes) -> dict[str, bytes]:
    attributes = Attributes(1_780_000_000 * 10**9, 0o2750, (1000, 100), {"user.rating": b"5"})
    return label(bytes(range(36)), sha256(original).digest()) | attributes.entries()


def link() -> bytes:
    file = io.BytesIO()
    pack_link(b"../2026/photo.jpg", file.write, archive_labels(b"../2026/photo.jpg"))
    return file.getvalue()


def png_in_parts() -> bytes:
    """Parts overlap, so the packer would rather store a file this small."""
    data = files.CASES["png-zlib-fast"]()
    (span,) = spans_of(Original(io.BytesIO(data)), len(data) + 1)
    compressor = general.Compressor.for_file(data, len(data), MIN_EFFORT)
    piece = model(span, data, compressor, pipeline.Workers(1), check_each=True)
    assert piece
    return with_piece(streaming.MODELLED, piece.to_bytes(compressor), data)


def with_patches(recipe: Recipe, module: object, **values: object) -> bytes:
    with patch.multiple(module, **values):
        return recipe()


def rare_heic() -> bytes:
    names = ("uneven-tiles-in-slices", "chroma-offsets", "built-422", "built-444", "verbose-headers")
    data = partial(hevc_cases.heif_of, [hevc_cases.item(name) for name in names])
    # Their answers are random, so they do not shrink.
    unrivalled = partial(
        with_patches, partial(kept, data, effort=9), general.Compressor, may_beat=lambda *_: False
    )
    return with_patches(unrivalled, hevc, expect=bool)


def file_recipes() -> Iterator[tuple[str, Recipe]]:
    deflaters, small_page = [f"png-{name}" for name in files.DEFLATERS], partial(files.page, 64, 131)
    for name in (
        *deflaters,
        *("png-adam7-2-bit", "gif-interlaced", "bmp", "pbm", "pgm-16-bit", "pfm", "pdf"),
        *("tiff-12-bit", "tiff-tiles", "tiff-floats", "tiff-lzw", "tiff-packbits", "tiff-jpeg"),
        *("fax-group-4", "fax-group-3", "fax-group-3-2d", "fax-huffman"),
        *("tar-gz-of-npz", "zip-piped", "dicom-lossless-colour", "dicom-rle", "cr2", "pdf-image-ascii85"),
    ):
        yield f"file-{name}", partial(with_patches, partial(kept, files.CASES[name]), files, page=small_page)
    yield "file-heic", partial(kept, files.CASES["heic"])
    yield "file-heic-rare-tools", partial(with_patches, rare_heic, packing, LEAST_SAVING=-9999)
    yield "file-png-in-parts", partial(with_patches, png_in_parts, streams, PIECE_BYTES=8000, PART_BYTES=3000)
    indexed = Image.fromarray(files.scene(height=32, width=48)).quantize(12)
    yield "file-png-palette", partial(kept, partial(files.saved, indexed, "PNG", compress_level=0))
    # LZMA wins on samples only in larger files, so here it has no rival.
    stripes = partial(
        kept, partial(files.saved, np.tile(files.scene(height=1), (40, 8, 1)), "TIFF", compression="tiff_lzw")
    )
    yield (
        "file-samples-as-bytes",
        partial(with_patches, stripes, arrays, encode=lambda *_, **__: bytes(1 << 20)),
    )
    text = b" ".join(b"%d" % number**2 for number in range(300))
    yield "file-empty", partial(kept, bytes)
    yield "file-stored", partial(kept, lambda: np.random.default_rng(0).bytes(40), MTIME)
    noise = partial(kept, lambda: np.random.default_rng(0).bytes(100), indexed=True)
    yield "file-indexed", partial(with_patches, noise, packing, INDEXED_STORED_BYTES=40)
    yield "file-link", link
    yield "file-archived", partial(kept, lambda: text, archive_labels(text))
    yield "file-lzma", partial(kept, lambda: text)
    video = partial(kept, lambda: b"\0\0\0\x18ftypisom" + text)
    yield "file-zstandard", partial(with_patches, video, general, SMALL_FILE_BYTES=0)


def with_piece(kind: bytes, body: bytes, original: bytes = b"x") -> bytes:
    """An exact file that claims to hold `original`."""
    file = io.BytesIO()
    writer = streaming.PieceWriter(file.write, len(original), {})
    writer.chunk(kind, body)
    writer.end(zlib.crc32(original))
    return file.getvalue()


def relabelled(recipe: Recipe, metadata: dict[str, bytes]) -> bytes:
    file = io.BytesIO()
    relabel(io.BytesIO(recipe()), file.write, metadata)
    return file.getvalue()


def plain() -> bytes:
    return coded(photo(8, 8), scheme="ueg")


def with_chunk(kind: bytes) -> bytes:
    first, *rest = chunks_of(plain())
    return format.join_chunks([first, (kind, [b"from a later release"]), *rest])


def with_header_byte(offset: int) -> bytes:
    (kind, (body,)), *rest = chunks_of(plain())
    return format.join_chunks([(kind, [body[:offset], UNKNOWN, body[offset + 1 :]]), *rest])


def with_parameter(recipe: Recipe, offset: int) -> bytes:
    data = recipe()
    old = format.read(data).streams.parameters
    return with_streams(data, parameters=old[:offset] + UNKNOWN + old[offset + 1 :])


def newer_version() -> bytes:
    return format.join_chunks(chunks_of(plain()), UNKNOWN[0])


def refused_recipes(good: dict[str, Recipe]) -> Iterator[tuple[str, Recipe, type[CabacError]]]:
    yield "newer-version", newer_version, NewerVersionError
    yield "unknown-required-chunk", partial(with_chunk, b"Z"), NewerVersionError
    for name, offset in {"coding": 0, "scheme": 1, "colour": 8}.items():
        yield f"unknown-{name}", partial(with_header_byte, offset), NewerVersionError
    for name, source, offset in (
        ("grid-model", "dct8-learned", 0),
        ("pixels-model", "lossless-learned", 0),
        ("adaptive-model", "adaptive-grey", 0),
        ("filter-model", "adaptive-grey", 1),
        ("jpeg-model", "exact-learned", 2),
        ("swath-model", "exact-swath-grey", 2),
        ("compressor", "exact-ueg", 0),
    ):
        yield f"unknown-{name}", partial(with_parameter, good[source], offset), NewerVersionError
    yield "file-unknown-piece", partial(with_piece, b"Z", b"x"), NewerVersionError
    unknown_method = b"\x7e" + general.stored(b"x")[1:]
    yield "file-unknown-compressor", partial(with_piece, streaming.GENERAL, unknown_method), NewerVersionError
    yield "file-wrong-content-checksum", partial(with_piece, streaming.STORED, b"y"), CorruptError
    yield "file-wrong-sha256", partial(relabelled, good["file-lzma"], archive_labels(b"other")), CorruptError
    yield "file-cut-short", lambda: with_piece(streaming.STORED, b"x")[:-10], CorruptError
    yield "cut-short", lambda: plain()[:-1], CorruptError
    yield "trailing-byte", lambda: plain() + b"\0", CorruptError
    yield "wrong-crc", lambda: plain()[:-4] + bytes(4), CorruptError
    yield "wrong-content-checksum", lambda: with_header(plain(), checksum=0), CorruptError
    yield "text-mode-transfer", lambda: plain().replace(b"\r\n", b"\n"), CorruptError
    yield "too-many-pixels", lambda: with_header(plain(), width=1 << 20, height=1 << 20), LimitError


def recipes() -> Iterator[tuple[str, Recipe, type[CabacError] | None]]:
    """Each file's name, how to make it, and the error that it must raise."""
    good = dict([*picture_recipes(), *tile_recipes(), *jpeg_recipes(), *file_recipes()])
    yield from ((name, recipe, None) for name, recipe in good.items())
    yield from ((f"refused-{name}", recipe, error) for name, recipe, error in refused_recipes(good))


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path), default=ROOT / "tests" / "golden")
def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    added = 0
    for name, recipe, error in recipes():
        file, record = folder / f"{name}.cabac", folder / f"{name}.json"
        if file.exists() != record.exists():
            raise click.ClickException(f"{name} has only one of its two files; restore the other")
        if file.exists():
            continue
        data = recipe()
        expected = {"refused": error.__name__} if error else fingerprint(data)
        for path, content in ((file, data), (record, json.dumps(expected).encode() + b"\n")):
            with path.open("xb") as output:
                output.write(content)
        added += 1
    click.echo(f"added {added} files to {folder}")


if __name__ == "__main__":
    main()
