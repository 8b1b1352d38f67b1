"""Files that are each past one limit, and a way to give them to the command with little memory."""

import resource
import zlib
from functools import partial

from command_line import spawn
from construct import VarInt
from jpeg_cases import photo, resized, saved
from pictures import chunks_of, compressed, textured, with_header, with_streams

import cabaccli
from cabaccli import format
from cabaccli.base import limits
from cabaccli.codec.jpeg import general, skeleton
from cabaccli.codec.jpeg.syntax.images import MAX_SCANS

ADDRESS_SPACE = 10**9
MEBIBYTE = 1 << 20


def picture():
    return compressed(textured(8, 8)).data


def with_chunks(chunks):
    first, *rest = chunks_of(picture())
    return format.join_chunks([first, *chunks, *rest])


def swelling(claimed):
    """Metadata that inflates to 2 GiB."""
    deflater = zlib.compressobj(wbits=-zlib.MAX_WBITS)
    piece = deflater.compress(bytes(MEBIBYTE)) + deflater.flush(zlib.Z_FULL_FLUSH)
    return with_chunks([(format.METADATA, [VarInt.build(claimed), piece * 2048, deflater.flush()])])


def with_skeleton(alter):
    data = cabaccli.pack_jpeg(saved(photo()), scheme="rice")
    streams = format.read(data).streams
    plain = general.decompress(streams.parameters[0], streams.segments[0], MEBIBYTE)
    parameters = bytes([general.STORED]) + streams.parameters[1:]
    return with_streams(data, parameters=parameters, segments=[alter(plain), *streams.segments[1:]])


def too_many_scans(plain):
    """Adds empty scans to the plan."""
    count_at, scan_bytes = 8, len(skeleton.SCAN.build({"skip": 0, "length": 0, "quirks": b"", "gaps": b""}))
    count = (MAX_SCANS + 1).to_bytes(2, "little")
    return plain[:count_at] + count + bytes(scan_bytes * MAX_SCANS) + plain[count_at + 2 :]


# By name: how to make the file, and words of its refusal.
CASES = {
    "pixels": (lambda: with_header(picture(), width=16385, height=16384), "--max-pixels"),
    "side": (lambda: with_header(picture(), width=limits.MAX_SIDE + 1), "on a side"),
    "chunks": (lambda: with_chunks([(b"x", [])] * 20_000), "chunks"),
    "metadata": (
        lambda: with_chunks([(format.METADATA, [bytes(limits.MAX_METADATA_BYTES + 2)])]),
        "bytes of metadata",
    ),
    "metadata that swells": (partial(swelling, 2048 * MEBIBYTE), "bytes of metadata"),
    "metadata that swells past its claim": (partial(swelling, limits.MAX_METADATA_BYTES), "stated size"),
    "JPEG scans": (partial(with_skeleton, too_many_scans), "list of scans"),
    "JPEG frame": (partial(with_skeleton, partial(resized, height=65535, width=65535)), "JPEG headers"),
    "JPEG length": (lambda: with_header(with_skeleton(bytes), size=limits.MAX_JPEG_BYTES), "too small"),
}


def decompress_capped(path):
    cap = partial(resource.setrlimit, resource.RLIMIT_AS, (ADDRESS_SPACE, ADDRESS_SPACE))
    return spawn("decompress", path, "-o", path.with_suffix(".png"), preexec_fn=cap)
