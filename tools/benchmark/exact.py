"""Time and memory of --exact: the folder's PNG files, a large video and TIFF stack, and files that lie.

`cabac bench --suite codecs --exact` gives the sizes beside xz. This needs the zstd command, and about three
times --gigabytes of room in the temporary folder.
"""

import filecmp
import shlex
import shutil
import struct
import zlib
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from io import BytesIO
from itertools import cycle, islice
from pathlib import Path
from tempfile import TemporaryDirectory

import click
import numpy as np
from measure import (
    CABAC,
    Report,
    Usage,
    fastest,
    folder_argument,
    png_files,
    read_rgb,
    repeats_option,
    require,
    run,
)

MAX_PEAK_MB = 600
# Time a byte may grow this much from a quarter of the size to all of it, and still count as linear.
LINEAR = 1.25
QUICK_SECONDS = 5
PARTS = ("photos", "video", "stack", "lies")
HEADER_LEVELS = (1, 5, 6, 9)  # what zlib's FLEVEL stands for
SLICE_SIDE = 1024


def image_data(png: bytes) -> bytes:
    position, parts = 8, []
    while position < len(png):
        length, kind = struct.unpack_from(">I4s", png, position)
        parts += [png[position + 8 : position + 8 + length]] * (kind == b"IDAT")
        position += 12 + length
    return b"".join(parts)


def measure_photo(path: Path, repeats: int) -> tuple[float, dict[str, float]]:
    import cabaccli

    original = path.read_bytes()
    stream = image_data(original)
    exact, lossless = cabaccli.pack(original), cabaccli.encode(read_rgb(path), lossless=True)
    require(cabaccli.unpack(exact) == original, f"{path} does not come back")
    jobs = {
        "exact": partial(cabaccli.unpack, exact, threads=1),
        "lossless": partial(cabaccli.decode, lossless, threads=1),
        "zlib": partial(zlib.compress, zlib.decompress(stream), HEADER_LEVELS[stream[1] >> 6]),
    }
    return len(exact) / len(lossless), fastest(jobs, repeats)


def write_video(path: Path, size: int) -> None:
    """An MP4's boxes around noise, with the lengths and padding that make real ones shrink a little."""
    random = np.random.default_rng(0)
    with path.open("wb") as file:
        file.write(b"\0\0\0\x14ftypisom\0\0\0\0isom" + struct.pack(">I4sQ", 1, b"mdat", size - 20))
        while (left := size - file.tell()) > 0:
            frame = bytes(int(random.integers(600))) + random.bytes(int(random.integers(20_000, 200_000)))
            file.write((len(frame).to_bytes(4) + frame)[:left])


def write_stack(file: Path | BytesIO, size: int, photos: list[Path]) -> None:
    """Pages of 12 bits: drifting crops of the photographs, with a sensor's noise."""
    import tifffile

    random = np.random.default_rng(0)
    scenes = [np.resize(read_rgb(photo)[..., 1], (2 * SLICE_SIDE, 2 * SLICE_SIDE)) for photo in photos[:3]]
    with tifffile.TiffWriter(file, bigtiff=True) as tiff:
        for index, scene in enumerate(islice(cycle(scenes), size // (2 * SLICE_SIDE**2))):
            crop = scene[index % SLICE_SIDE :][:SLICE_SIDE, :SLICE_SIDE].astype(np.uint16)
            tiff.write(
                15 * crop + random.integers(0, 32, crop.shape, np.uint16), rowsperstrip=16, metadata=None
            )


def write_lies(folder: Path) -> list[Path]:
    """A gigabyte of zeros under Deflate, with a true header and with false ones."""
    import tifffile

    side, deflater = 1 << 15, zlib.compressobj(9, strategy=zlib.Z_RLE)
    stream = b"".join(deflater.compress(bytes(side + 1)) for _ in range(side)) + deflater.flush()
    for name, claimed in (("bomb", side), ("too-small", 1000), ("too-large", 2**31 - 1)):
        chunks = [b"IHDR" + struct.pack(">IIB4x", claimed, claimed, 8), b"IDAT" + stream, b"IEND"]
        framed = [(len(each) - 4).to_bytes(4) + each + zlib.crc32(each).to_bytes(4) for each in chunks]
        (folder / f"{name}.png").write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(framed))
    strips = iter([zlib.compress(bytes(64 * side), 9)] * (side // 64))
    tifffile.imwrite(
        folder / "bomb.tif", strips, shape=(side, side), dtype="u1", compression="zlib", rowsperstrip=64
    )
    return sorted(folder.iterdir())


def cabac(command: str, source: Path, target: Path, *options: str, piped: bool = False) -> Usage:
    words = (*CABAC, command, "--quiet", *options)
    if not piped:
        return run(*words, source, "-o", target, "--force")
    source_name, target_name = shlex.quote(str(source)), shlex.quote(str(target))
    return run(
        "bash", "-o", "pipefail", "-c", f"cat {source_name} | {shlex.join(words)} - | cat > {target_name}"
    )


def round_trip(report: Report, label: str, path: Path, piped: bool = False) -> dict[str, float]:
    """Reports the peaks, and returns the seconds."""
    packed, restored = path.with_name("packed"), path.with_name("restored")
    usages = {
        "compress": cabac("compress", path, packed, "--exact", piped=piped),
        "decompress": cabac("decompress", packed, restored, piped=piped),
    }
    require(filecmp.cmp(path, restored, shallow=False), f"{label} does not come back")
    size = path.stat().st_size
    for direction, usage in usages.items():
        detail = f"{size / 1e6 / usage.seconds:.1f} MB/s, to {packed.stat().st_size / size:.1%}"
        report.at_most(f"{label}, {direction}: peak MB", usage.peak_bytes / 1e6, MAX_PEAK_MB, detail)
    packed.unlink()
    restored.unlink()
    return {direction: usage.seconds for direction, usage in usages.items()}


def compare_with_cp(report: Report, video: Path) -> None:
    """A disk may itself slow down as a file grows, so each size is set beside a copy of it."""
    packed, out, ratios = video.with_name("packed"), video.with_name("restored"), []
    quarter = video.with_name("quarter")
    run("sh", "-c", 'head -c "$2" "$0" > "$1"', video, quarter, str(video.stat().st_size // 4))
    for source in (quarter, video):
        cabac("compress", source, packed, "--exact")
        run("sync")
        seconds = []
        for write in (
            partial(cabac, "decompress", packed, out),
            partial(run, "cp", "--reflink=never", source, out),
        ):
            seconds.append(write().seconds + run("sync", out).seconds)
            out.unlink()
        ratios.append(seconds[0] / seconds[1])
    quarter.unlink()
    packed.unlink()
    detail = f"{ratios[1]:.2f} times cp, and {ratios[0]:.2f} for the quarter"
    report.at_most(
        "video: restoring / cp and sync, over the quarter's", ratios[1] / ratios[0], LINEAR, detail
    )


def compare_with_zstd(report: Report, video: Path, repeats: int) -> None:
    out = video.with_name("packed")
    jobs = {
        "cabac": partial(cabac, "compress", video, out, "--exact", "--no-verify"),
        "zstd": partial(run, "zstd", "-3", "-q", video, "-o", out),
    }
    # Replacing a file would make cabac sync it, which zstd does not do.
    times = fastest({name: lambda job=job: (job(), out.unlink()) for name, job in jobs.items()}, repeats)
    detail = f"{times['cabac']:.2f} s against {times['zstd']:.2f} s"
    report.at_least("video: speed / zstd -3's", times["zstd"] / times["cabac"], 1 / 3, detail)


@click.command(help=__doc__)
@folder_argument
@click.option("--gigabytes", default=4.0, show_default=True, help="Of the video and of the stack.")
@click.option("--only", type=click.Choice(PARTS), multiple=True, help="Run only this part. Repeatable.")
@repeats_option
def main(folder: Path, gigabytes: float, only: tuple[str, ...], repeats: int) -> None:
    report, photos, parts = Report(), png_files(folder), only or PARTS
    require("video" not in parts or bool(shutil.which("zstd")), "the zstd command is not installed")
    with TemporaryDirectory() as name, ProcessPoolExecutor(1) as helper:  # which keeps this process small
        work = Path(name)
        for photo in photos if "photos" in parts else ():
            ratio, times = helper.submit(measure_photo, photo, repeats).result()
            report.at_most(f"{photo.name}: size / lossless", ratio, 1.01)
            allowed = times["lossless"] + 1.5 * times["zlib"]
            report.time_ratio(f"{photo.name}: time / (lossless + 1.5 zlib)", times["exact"], allowed, 1)
        for kind, write in (("video", write_video), ("stack", partial(write_stack, photos=photos))):
            if kind not in parts:
                continue
            path, size = work / kind, int(gigabytes * 1e9)
            helper.submit(write, path, size // 4).result()
            quarter = round_trip(report, f"a quarter of the {kind}", path)
            helper.submit(write, path, size).result()
            for direction, seconds in round_trip(report, kind, path).items():
                label = f"{kind}, {direction}: time a byte / the quarter's"
                report.time_ratio(label, seconds, 4 * quarter[direction], LINEAR)
            round_trip(report, f"{kind} through pipes", path, piped=True)
            if kind == "video":
                compare_with_cp(report, path)
                compare_with_zstd(report, path, repeats)
            path.unlink()
        for path in helper.submit(write_lies, work).result() if "lies" in parts else ():
            seconds = round_trip(report, path.name, path)["compress"]
            report.at_most(f"{path.name}, compress: seconds", seconds, QUICK_SECONDS)
    report.finish()


if __name__ == "__main__":
    main()
