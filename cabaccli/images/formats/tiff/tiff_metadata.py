"""A TIFF page's tags as metadata. Those without a key of their own go into Exif, which is TIFF too."""

import re
from typing import Any, BinaryIO

from cabaccli.images.core.request import Request, listed
from cabaccli.images.formats.tiff import tiff_tags as tags
from cabaccli.images.metadata import directories, maker_note
from cabaccli.images.metadata.directories import HEADER_BYTES, LONG, Directory, Entry, TiffStructure, entry_of
from cabaccli.images.metadata.maker_note import MAKER_NOTE

# Their values hold offsets into the original file, which would point at nothing in another.
_ANCHORED_TAGS = {
    **dict.fromkeys((33628, 33629, 33630, 33631), "MetaMorph"),
    **dict.fromkeys((33471, 33560), "Olympus"),
    34412: "Zeiss LSM",
}
_GEOREFERENCING_TAGS = {33550, 33922, 34264}
# What tifffile notes of its own accord, and would force on a file that is laid out anew.
_SHAPE_NOTE = re.compile(rb'\{"shape": [^:]*\}[\0 ]*')
_MAX_NESTING = 4


def metadata_of(file: BinaryIO, page: Any, is_rearranged: bool, request: Request) -> dict[str, bytes]:
    """`is_rearranged` says that the file has more than this page."""
    reader = _Reader(TiffStructure(file), request)
    structure, directory = reader.structure, reader.directory(page.offset)
    is_turned = structure.number(directory, directories.ORIENTATION) in range(2, 9)
    is_rearranged = is_rearranged or is_turned or page.planarconfig != 1
    if (
        tags.DESCRIPTION in directory
        and is_rearranged
        and _describes_layout(directory[tags.DESCRIPTION].value)
    ):
        del directory[tags.DESCRIPTION]
        request.left_out("the TIFF description, which is about the layout of the original file")
    if is_turned and directory.keys() & _GEOREFERENCING_TAGS:
        request.changed("turned the image as its orientation tag asks, so its georeferencing no longer fits")
    if directories.THUMBNAIL_OFFSET in directory and page.compression not in tags.JPEG_COMPRESSIONS:
        request.left_out("the TIFF file's thumbnail")
    if page.photometric != tags.YCBCR and _narrows_range(structure, directory, page.bitspersample):
        request.left_out("the TIFF file's reference black and white")
    anchored = sorted(directory.keys() & _ANCHORED_TAGS.keys())
    request.left_out_each(
        "TIFF tags that point into the original file", (f"{tag} ({_ANCHORED_TAGS[tag]})" for tag in anchored)
    )
    metadata = {key: directory.pop(tag).value for key, tag in tags.METADATA_TAGS.items() if tag in directory}
    metadata["resolution"] = structure.resolution(directory)
    others = directory.keys() - tags.STORAGE_TAGS - _ANCHORED_TAGS.keys()
    # Tags that give no whole resolution may still give half of one.
    halves = (
        structure.number(directory, tag) for tag in (directories.X_RESOLUTION, directories.Y_RESOLUTION)
    )
    if metadata["resolution"] or set(halves) <= {0, 1}:
        others -= tags.RESOLUTION_TAGS
    if others:
        metadata["exif"] = reader.as_exif({tag: directory[tag] for tag in others})
    reader.report()
    return metadata


def _describes_layout(description: bytes) -> bool:
    text = description.rstrip(b"\0 \r\n")
    is_shaped = (text.startswith(b"{") and b'"shape":' in text) or text.startswith(b"shape=")
    return is_shaped or text.startswith((b"ImageJ=", b"SCIFIO=")) or text.endswith(b"OME>")


def _narrows_range(structure: TiffStructure, directory: Directory, depth: int) -> bool:
    entry = directory.get(tags.REFERENCE_BLACK_WHITE)
    pairs = list(directories.numbers_of(structure.order, entry)) if entry else []
    return pairs[:2] not in ([], [0, 2**depth - 1])


class _Reader:
    """Reads directories, and remembers each entry that cannot be kept as it is."""

    def __init__(self, structure: TiffStructure, request: Request) -> None:
        self.structure = structure
        self._request = request
        self._lost: list[int] = []
        self._repeated: list[int] = []
        self._retyped: list[int] = []
        self._visited: set[int] = set()

    def directory(self, position: int) -> Directory:
        self._visited.add(position)
        directory: Directory = {}
        for tag, entry in self.structure.table(position).entries:
            if entry is None:
                self._lost.append(tag)
            elif tag == tags.DESCRIPTION and _SHAPE_NOTE.fullmatch(entry.value):
                continue
            elif directory.setdefault(tag, entry).value != entry.value:
                self._repeated.append(tag)
        return directory

    def as_exif(self, directory: Directory) -> bytes:
        """A classic TIFF block of its own for `directory` and those under it."""
        block = bytearray(HEADER_BYTES)
        block[:HEADER_BYTES] = directories.pack_header(
            self.structure.order, self._append(block, directory, 0)
        )
        return bytes(block)

    def _append(self, block: bytearray, directory: Directory, nesting: int) -> int:
        entries = {}
        for tag, stored in sorted(directory.items()):
            if entry := self._portable(block, tag, stored, nesting):
                entries[tag] = entry
            else:
                self._lost.append(tag)
        position, order = len(block), self.structure.order
        if (note := entries.get(MAKER_NOTE)) and note.value_position:
            new_position = directories.packed_position(entries, MAKER_NOTE, position)
            if value := maker_note.moved(note.value, order, note.value_position, new_position):
                entries[MAKER_NOTE] = note._replace(value=value)
            else:
                self._request.changed("moved the maker note, whose offsets may no longer hold")
        block += directories.pack_directory(order, entries, position)
        return position

    def _portable(self, block: bytearray, tag: int, entry: Entry, nesting: int) -> Entry | None:
        order = self.structure.order
        if directories.points_to_directory(tag, entry):
            position = int(self.structure.number({tag: entry}, tag))
            if not position:
                return entry_of(order, LONG, 0)
            if nesting == _MAX_NESTING or position in self._visited:
                return None
            child = self.directory(position)
            if child.keys() & {tags.STRIP_OFFSETS, directories.THUMBNAIL_OFFSET}:
                return None  # an image, whose samples would stay behind
            kind = LONG if tag in directories.DIRECTORY_TAGS else directories.IFD
            return entry_of(order, kind, self._append(block, child, nesting + 1))
        if entry.type in (directories.IFD, directories.IFD8):
            return None
        classic = directories.as_classic(order, entry)
        if classic and classic.type == directories.DOUBLE != entry.type:
            self._retyped.append(tag)
        return classic

    def report(self) -> None:
        self._request.left_out_each("TIFF tags that cannot be read or moved", self._lost)
        self._request.left_out_each("the repeats of TIFF tags", self._repeated)
        if self._retyped:
            self._request.changed(f"stored 64-bit TIFF tags as floating-point: {listed(self._retyped)}")
