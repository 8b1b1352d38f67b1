"""What AVIF and HEIC share: which items are frames, a frame's metadata, and naming all the rest."""

import io
import struct
from fractions import Fraction

import numpy as np

from cabaccli.images.core.coverage import Coverage, left_out_trailer
from cabaccli.images.core.metadata_keys import EXIF_PREFIX, Unit, pack_resolution
from cabaccli.images.core.request import Request
from cabaccli.images.formats.heif.heif_boxes import Heif, Item
from cabaccli.images.metadata import colour_description
from cabaccli.images.metadata.orientation import turned
from cabaccli.images.metadata.png_chunks import colour_chunks, pack_chunks

_IMAGE_KINDS = (b"av01", b"hvc1", b"avc1", b"vvc1", b"jpeg", b"j2k1", b"unci", b"grid", b"iden", b"iovl")
_ALPHA_TYPES = (b"urn:mpeg:mpegB:cicp:systems:auxiliary:alpha", b"urn:mpeg:hevc:2015:auxid:1")
_XMP_TYPE = b"application/rdf+xml"
_SPARE_BOXES = (b"free", b"skip", b"wide")
_META_BOXES = (b"hdlr", b"dinf", b"pitm", b"iinf", b"iloc", b"iref", b"iprp", b"idat", b"grpl", *_SPARE_BOXES)
# Those that say how the image is coded, and then those that are applied or kept.
_KNOWN_PROPERTIES = (
    *(b"ispe", b"pixi", b"av1C", b"hvcC", b"auxC", b"a1op", b"a1lx", b"lsel", b"rloc", b"ccst", b"btrt"),
    *(b"colr", b"clap", b"irot", b"imir", b"pasp", b"clli", b"mdcv", *_SPARE_BOXES),
)
# Encoders pad a picture to whole blocks, or to the least size that they can code, and crop it again.
_LARGEST_PADDING, _SMALLEST_HEVC_SIDE = 16, 64


def frames_of(heif: Heif) -> list[int]:
    """The items that are pictures in their own right."""
    parts = {number for item in heif.items.values() for number in item.references.get(b"dimg", ())}
    for kind, members in heif.groups:
        if kind == b"altr" and heif.primary in members:
            parts.update(members)
    return sorted(
        number
        for number, item in heif.items.items()
        if number == heif.primary
        or (
            item.kind in _IMAGE_KINDS
            and not (item.is_hidden or number in parts or item.references.keys() & {b"thmb", b"auxl"})
        )
    )


def coded_item(heif: Heif, number: int) -> Item:
    """The item itself, or the first of the tiles that it is made of."""
    items = (heif.items[part] for part in _with_inputs(heif, [number]))
    return next((item for item in items if b"dimg" not in item.references), Item())


def _with_inputs(heif: Heif, numbers: list[int]) -> list[int]:
    found, seen = [number for number in numbers if number in heif.items], set(numbers)
    for number in found:  # which grows
        for source in heif.items[number].references.get(b"dimg", ()):
            if source in heif.items and source not in seen:
                found.append(source)
                seen.add(source)
    return found


def _descriptions(heif: Heif, number: int) -> dict[str, int]:
    """The items with a picture's Exif and XMP. One that names no picture describes them all."""
    found: dict[str, int] = {}
    for other, item in heif.items.items():
        key = "exif" if item.kind == b"Exif" else "xmp" if item.content_type == _XMP_TYPE else None
        if key and number in item.references.get(b"cdsc", [number]):
            found.setdefault(key, other)
    return found


def metadata_of(heif: Heif, number: int, item: Item) -> dict[str, bytes]:
    """`item` is that of `number`, or else a track's description."""
    metadata = {key: heif.content(heif.items[other]) for key, other in _descriptions(heif, number).items()}
    if block := metadata.get("exif"):
        start = 4 + int.from_bytes(block[:4])
        metadata["exif"] = block[start if start < len(block) else 4 :].removeprefix(EXIF_PREFIX)
    coded = coded_item(heif, number) if number in heif.items else item
    profiles = (source.property(b"colr", kind) for source in (item, coded) for kind in (b"prof", b"rICC"))
    metadata["icc"] = next(filter(None, profiles), b"")[4:]
    # In PNG a colour description would override the profile.
    description = b"" if metadata["icc"] else colour_chunks(*_colour_description(heif, item, coded))
    metadata["png.colour"] = description + _light_chunks(item)
    if len(spacing := item.property(b"pasp")) == 8:
        across, down = struct.unpack(">II", spacing)
        metadata["resolution"] = pack_resolution(down, across, Unit.NONE) if across != down else b""
    return {key: value for key, value in metadata.items() if value}


def _colour_description(heif: Heif, item: Item, coded: Item) -> tuple[int, int]:
    """The container's primaries and transfer function, or else the bitstream's."""
    for source in (item, coded):
        if len(stated := source.property(b"colr", b"nclx")) >= 8:
            primaries, transfer = struct.unpack_from(">4xHH", stated)
            if (primaries, transfer) != colour_description.UNSPECIFIED:
                return primaries, transfer
    if configuration := coded.property(b"hvcC"):
        return colour_description.of_hevc(configuration)
    return colour_description.of_av1(coded.property(b"av1C")[4:] + heif.content(coded))


def _light_chunks(item: Item) -> bytes:
    """HDR's mastering display and light levels, in PNG's order of primaries and its finer unit."""
    chunks = []
    if len(display := item.property(b"mdcv")) == 24:
        chunks.append((b"mDCV", display[8:12] + display[:8] + display[12:]))
    if len(levels := item.property(b"clli")) == 4 and any(levels):
        chunks.append(
            (b"cLLI", struct.pack(">II", *(10000 * level for level in struct.unpack(">HH", levels))))
        )
    return pack_chunks(chunks)


def orientation_of(item: Item) -> int:
    """The Exif orientation that does what the item's rotation and mirroring do."""
    stored = shown = np.arange(6).reshape(2, 3)
    for kind, value in item.properties:
        if kind == b"irot" and value:
            shown = np.rot90(shown, value[0] & 3)
        elif kind == b"imir" and value:
            shown = np.flip(shown, value[0] & 1)
    return next(each for each in range(1, 9) if np.array_equal(turned(stored, each), shown))


def crop_of(item: Item, width: int, height: int, request: Request) -> tuple[slice, slice]:
    """The rows and columns of the clean aperture. Warns if it hides more than padding."""
    whole = slice(0, height), slice(0, width)
    if len(aperture := item.property(b"clap")) != 32:
        return whole
    numbers = struct.unpack(">IIIIiIiI", aperture)
    if all(numbers[1::2]):
        columns, rows, right, down = map(Fraction, numbers[::2], numbers[1::2])
        left, top = int(right + (width - columns) / 2), int(down + (height - rows) / 2)
        if 0 <= left < left + int(columns) <= width and 0 <= top < top + int(rows) <= height:
            if left or top or not _is_padded(item, (int(columns), int(rows)), (width, height)):
                request.left_out(f"the part of the {width}×{height} image that lies outside its crop")
            return slice(top, top + int(rows)), slice(left, left + int(columns))
    request.left_out("a crop that does not fit the image")
    return whole


def _is_padded(item: Item, shown: tuple[int, int], coded: tuple[int, int]) -> bool:
    least = _SMALLEST_HEVC_SIDE if item.kind == b"hvc1" else 0
    return all(
        whole - part < _LARGEST_PADDING or whole <= least for part, whole in zip(shown, coded, strict=True)
    )


def report_rest(heif: Heif, frames: list[int], shown: Item, reads_tracks: bool, request: Request) -> None:
    """Names each item, property, track, box and stretch of bytes that is part of no frame."""
    used: set[int] = set()
    for number in frames:
        parts = _with_inputs(heif, [number])
        alphas = [other for other, item in heif.items.items() if _is_alpha(item, set(parts))]
        used.update(parts, _with_inputs(heif, alphas), _descriptions(heif, number).values())
    request.left_out_each(
        "items beside the image",
        (_name_of(item) for number, item in heif.items.items() if number not in used),
    )
    request.left_out_each(
        "properties of the image", (kind for kind, _ in shown.properties if kind not in _KNOWN_PROPERTIES)
    )
    handlers = [track.handler for track in heif.tracks]
    for handler in (b"pict", b"auxv") if reads_tracks else ():  # the colours, and their alpha
        if handler in handlers:
            handlers.remove(handler)
    request.left_out_each("tracks of video, sound or data", handlers)
    request.left_out_each("boxes", (box.kind for box in heif.meta_boxes if box.kind not in _META_BOXES))
    _report_unexplained(heif, request)


def _is_alpha(item: Item, parts: set[int]) -> bool:
    is_auxiliary = not parts.isdisjoint(item.references.get(b"auxl", ()))
    return is_auxiliary and item.property(b"auxC")[4:].split(b"\0")[0] in _ALPHA_TYPES


def _name_of(item: Item) -> str:
    if b"thmb" in item.references:
        return "thumbnail"
    if item.kind == b"tmap":
        return "HDR gain map"
    if b"auxl" in item.references:
        return "depth, gain or other map"
    if item.kind in _IMAGE_KINDS:
        return "hidden image"
    return (
        "XMP"
        if item.content_type == _XMP_TYPE
        else (item.content_type or item.kind).decode("ascii", "replace")
    )


def _report_unexplained(heif: Heif, request: Request) -> None:
    coverage, extents = (
        Coverage(io.BytesIO(heif.data)),
        [each for item in heif.items.values() for each in item.extents],
    )
    for start, length in extents:
        coverage.add(start, length)
    position, others, seen = 0, [], set()
    for box in heif.boxes:
        is_structure = box.kind in (b"ftyp", b"meta", b"moov") and box.kind not in seen
        holds_samples = box.kind == b"mdat" and bool(heif.tracks)  # which are read or named as tracks
        if is_structure or holds_samples:
            coverage.add(position, box.end - position)
        elif box.kind in (b"mdat", *_SPARE_BOXES):
            coverage.add(position, box.start - position)
        else:
            coverage.add(position, box.end - position)
            others.append((box.kind, position, box.end - position))
        seen.add(box.kind)
        position = box.end
    image_end = max((start + length for start, length in extents), default=0)
    request.left_out_each("boxes", (kind for kind, start, _ in others if start < image_end))
    if any(start >= image_end for _, start, _ in others):
        # What follows may be a whole file of boxes, so it is counted as one.
        start = min(start for _, start, _ in others if start >= image_end)
        left_out_trailer(len(heif.data) - start, request)
        coverage.add(start, len(heif.data) - start)
    coverage.report(request)
