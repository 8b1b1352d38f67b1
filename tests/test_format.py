import tracemalloc
import zlib

import numpy as np
import pytest
import reference
from pictures import chunks_of, compressed, textured, with_header, with_streams

import cabaccli
from cabaccli import api, format
from cabaccli.base import limits
from cabaccli.base.streams import Streams
from cabaccli.errors import CorruptError, LimitError, NewerVersionError
from cabaccli.options import SCHEMES, Options

MTIME = {"mtime": bytes(range(8))}


def small_file(metadata=MTIME):
    picture = textured(3, 5, alpha=True)
    picture.metadata = metadata
    return compressed(picture).data


def with_body(kind, body):
    return format.join_chunks([(k, [body] if k == kind else old) for k, old in chunks_of(small_file())])


@pytest.mark.parametrize(
    ("alter", "message"),
    [
        (lambda data: b"", "empty"),
        (lambda data: b"\x89PNG\r\n\x1a\n" + data, "not a cabac file"),
        (lambda data: data.replace(b"\r\n", b"\n"), "text-mode"),
        (lambda data: data + b"\0", "follow its end"),
        (lambda data: data[:10] + b"\xff" * 100_000, "malformed"),
        (lambda data: with_header(data, checksum=1), "does not match its checksum"),
        (lambda data: with_header(data, has_alpha=False), "out of order"),
    ],
)
def test_damage_is_named(alter, message):
    with pytest.raises(CorruptError, match=message):
        api.decompress(alter(small_file()))


def test_a_dropped_chunk_breaks_the_chain_of_crcs():
    data = small_file()
    chunks = chunks_of(data)
    start, end = (len(format.join_chunks(chunks[:count])) for count in (1, 2))
    with pytest.raises(CorruptError, match="checksum"):
        format.read(data[:start] + data[end:])


@pytest.mark.parametrize("order", [(0, 2, 1, 3), (1, 0, 2, 3), (0, 1, 1, 2, 3), (0, 1, 3), (1, 2, 3)])
def test_chunks_out_of_place_are_refused_though_their_crcs_are_right(order):
    chunks = chunks_of(small_file())
    with pytest.raises(CorruptError):
        format.read(format.join_chunks([chunks[index] for index in order]))


def test_unknown_optional_chunks_are_skipped():
    data = small_file()
    first, *rest = chunks_of(data)
    extended = format.join_chunks([first, (b"x", [b"later"]), *rest])
    assert np.array_equal(cabaccli.decode(extended), cabaccli.decode(data))
    assert np.array_equal(reference.decode(extended), cabaccli.decode(data))


def test_what_a_later_release_may_add_is_told_apart_from_damage():
    data = small_file()
    first, *rest = chunks_of(data)
    header = first[1][0]
    files = [
        data[:8] + bytes([format.VERSION + 1]) + data[9:],
        format.join_chunks([first, (b"X", []), *rest]),
    ]
    files += [with_body(b"H", header[:at] + b"\x63" + header[at + 1 :]) for at in (0, 1, 8)]
    for file in files:
        with pytest.raises(NewerVersionError, match="newer version"):
            api.decompress(file)


@pytest.mark.parametrize(
    "fields",
    [
        b"\0\3\0\1\xff\1\x64",  # no width
        b"\5\x83\0\1\1\xff\1\x64",  # a height not in its shortest form
        b"\5\3\1\2\xff\1\x64",  # alpha is 2
        b"\5\3\1\1\0\x64",  # max_value is 0
        b"\5\3\1\1\xff\1\x63",  # q is under 0.01
        b"\5\3\1\1\xff\1\x64\0",  # a byte is left over
    ],
)
def test_impossible_headers_are_refused(fields):
    start = b"\0\4" + bytes(4)
    assert format.read(with_body(b"H", start + b"\5\3\1\1\xff\1\x64")).header.q == 0.01
    with pytest.raises(CorruptError):
        format.read(with_body(b"H", start + fields))


def test_adaptive_with_a_table_scheme_is_refused():
    header = chunks_of(small_file())[0][1][0]
    with pytest.raises(CorruptError):
        format.read(with_body(b"H", b"\1" + header[1:]))


def test_scheme_codes_are_frozen():
    assert list(SCHEMES) == reference.container.SCHEMES


@pytest.mark.parametrize("metadata", [{"a": b"", "é\n": b"\0\xff"}, {"xmp": b"<a/>" * 5000}])
def test_metadata_comes_back_and_is_compressed_when_that_pays(metadata):
    data = small_file(metadata=metadata)
    assert api.decompress(data).metadata == reference.container.read(data)[1] == metadata
    assert api.describe(data)["metadata_bytes"] < 100


@pytest.mark.parametrize(
    "body",
    [
        b"\0\2\1a\0\1a\0",  # a repeated key
        b"\0\1\1\xff\0",  # a key that is not UTF-8
        b"\0\1\1a\0\0",  # a byte is left over
        b"\4" + zlib.compress(b"\1\1a\0", wbits=-15) + b"\0",
        b"\5" + zlib.compress(b"\1\1a\0", wbits=-15),
        b"\4\xff\xff",
    ],
)
def test_malformed_metadata_is_refused(body):
    with pytest.raises(CorruptError):
        format.read(with_body(b"M", body))


def test_files_past_a_limit_are_refused_without_a_large_allocation():
    data = small_file()
    first, *rest = chunks_of(data)
    swelling = zlib.compress(bytes(20 << 20), 1, wbits=-15)
    huge = b"\xff\xff\xff\xff\x7f"
    files = [
        (with_header(data, width=16385, height=16384), LimitError),
        (with_header(data, width=limits.MAX_SIDE + 1, height=1), LimitError),
        (format.join_chunks([first, *[(b"x", [])] * limits.MAX_CHUNKS, *rest]), LimitError),
        (with_body(b"M", huge + swelling), LimitError),
        (with_body(b"M", b"\4" + swelling), CorruptError),
        (with_body(b"M", b"\0" + huge), LimitError),
        (with_body(b"M", b"\0\1\1a" + huge), CorruptError),
        (with_body(b"S", b"\0\0" + huge), LimitError),
        (with_body(b"S", huge + b"\0\0"), CorruptError),
        (with_body(b"H", b"\3\4" + bytes(8) + huge), LimitError),
    ]
    tracemalloc.start()
    try:
        for file, error in files:
            with pytest.raises(error):
                api.decompress(file)
        assert tracemalloc.get_traced_memory()[1] < 2 << 20
    finally:
        tracemalloc.stop()


def test_the_writer_keeps_to_the_limits_of_the_reader(monkeypatch):
    with pytest.raises(LimitError, match="--strip"):
        small_file(metadata={str(key): b"" for key in range(limits.MAX_METADATA_ENTRIES + 1)})
    with pytest.raises(LimitError):
        with_streams(small_file(), segments=[b""] * (limits.MAX_PARTS + 1))
    with pytest.raises(LimitError):
        cabaccli.encode(np.zeros((1, limits.MAX_SIDE + 1), np.uint8))

    monkeypatch.setattr(limits, "MAX_METADATA_BYTES", 100)
    largest = {"k": np.random.default_rng(0).bytes(96)}
    assert format.read(small_file(metadata=largest)).metadata == largest
    with pytest.raises(LimitError):
        small_file(metadata={"k": bytes(97)})


def test_the_container_adds_little_to_a_jpeg():
    header = format.JpegHeader("learned", 0, 8000, 6000, 3, 8, size=2_000_000)
    data = format.write(format.Contents(header, Streams(segments=[bytes(header.size)]), metadata=MTIME))
    assert len(data) - header.size <= 67


def test_a_jpeg_that_cannot_be_compressed_grows_by_under_100_bytes():
    noise = b"\xff\xd8\xff" + np.random.default_rng(0).bytes(300_000)
    result = api.compress_jpeg(noise, Options(), MTIME)
    assert len(result.data) - len(noise) < 100
    assert "general-purpose" in result.note
    assert cabaccli.unpack_jpeg(result.data) == noise
