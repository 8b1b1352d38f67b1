"""Lossless coding beside JPEG XL at effort 7, on one thread. FOLDER holds the public images.

The arrays need pydicom and astropy. The figures beside release 1.0 need --release.
"""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import click
import imagecodecs
import numpy as np
import tifffile
from measure import Report, fastest, folder_argument, png_files, read_rgb, repeats_option, require

import cabaccli

PARTS = ("large", "kodak", "screenshots", "top", "arrays", "chunks")
# By effort: the size, and how many times as fast decoding and encoding are to be.
TARGETS = {5: (0.96, 2, 8), 1: (1.0, 4, 15)}
CHUNK = 128
# Prints a picture's size and its best time to decode, in whichever version is in the working folder.
IN_A_RELEASE = """
import json, sys, timeit, numpy, PIL.Image, cabaccli
pixels = numpy.asarray(PIL.Image.open(sys.argv[1]).convert("RGB"))
data = cabaccli.encode(pixels, lossless=True, verify=False, effort=int(sys.argv[2]))
times = timeit.repeat(lambda: cabaccli.decode(data, threads=1), number=1, repeat=int(sys.argv[3]))
print(json.dumps([len(data), min(times, default=0)]))
"""

lossless = partial(cabaccli.encode, lossless=True, threads=1)
to_jxl = partial(imagecodecs.jpegxl_encode, lossless=True, effort=7, numthreads=1)


def large(report: Report, paths: list[Path], repeats: int) -> None:
    sizes, encoding, decoding = ({name: 0.0 for name in ("jxl", *TARGETS)} for _ in range(3))
    count = 0
    for pixels in map(read_rgb, paths):
        files, count = {}, count + pixels[..., 0].size
        encoders = {effort: partial(lossless, pixels, effort=effort) for effort in TARGETS}
        encoders["jxl"] = partial(to_jxl, pixels)
        keeping = {name: partial(_keep, files, name, encoder) for name, encoder in encoders.items()}
        for name, seconds in fastest(keeping, 1).items():
            encoding[name] += seconds
            sizes[name] += len(files[name])
        decoders = {effort: partial(cabaccli.decode, files[effort], threads=1) for effort in TARGETS}
        require(all(np.array_equal(decoder(), pixels) for decoder in decoders.values()), "a picture differs")
        decoders["jxl"] = partial(imagecodecs.jpegxl_decode, files["jxl"], numthreads=1)
        for name, seconds in fastest(decoders, repeats).items():
            decoding[name] += seconds
    for effort, (size, decoding_target, encoding_target) in TARGETS.items():
        detail = f"{8 * sizes[effort] / count:.3f} bpp against {8 * sizes['jxl'] / count:.3f}"
        report.at_most(f"effort {effort}: size over JPEG XL's", sizes[effort] / sizes["jxl"], size, detail)
        for what, times, target in (
            ("decoding", decoding, decoding_target),
            ("encoding", encoding, encoding_target),
        ):
            detail = f"{count / times[effort] / 1e6:.2f} MP/s against {count / times['jxl'] / 1e6:.2f}"
            report.at_least(
                f"effort {effort}: {what}, times as fast", times["jxl"] / times[effort], target, detail
            )


def _keep(files: dict, name: object, encoder: partial) -> None:
    files[name] = encoder()


def kodak(report: Report, paths: list[Path]) -> None:
    ours, theirs = np.sum(
        [[len(lossless(each, verify=False)), len(to_jxl(each))] for each in map(read_rgb, paths)], 0
    )
    report.at_most("Kodak: size over JPEG XL's", ours / theirs, 1, f"{ours:,} bytes against {theirs:,}")


def beside_release(release: Path, paths: list[Path], effort: int, repeats: int) -> np.ndarray:
    """[ours, the release's][bytes, seconds], in total."""

    def measure(tree: Path, path: Path) -> list[float]:
        command = [sys.executable, "-c", IN_A_RELEASE, str(path.resolve()), str(effort), str(repeats)]
        return json.loads(subprocess.check_output(command, cwd=tree, env=os.environ | {"PYTHONPATH": "."}))

    trees = Path(cabaccli.__file__).parent.parent, release
    return np.sum([[measure(tree, path) for tree in trees] for path in paths], axis=0)


def arrays_in(folder: Path) -> Iterator[tuple[str, np.ndarray]]:
    import pydicom
    from astropy.io import fits

    readers = {
        ".dcm": lambda path: pydicom.dcmread(path).pixel_array,
        ".fits": partial(fits.getdata, do_not_scale_image_data=True),
    }
    for path in sorted([*folder.glob("files/science/*"), *folder.glob("files/tiff/*")]):
        array = readers.get(path.suffix, tifffile.imread)(path)
        yield path.name, np.ascontiguousarray(array, array.dtype.newbyteorder("="))


def jxl_size(array: np.ndarray) -> int:
    """Unsigned, at the depth in use, with slices one below the other and channels side by side if need be."""
    samples = array.astype(np.int32) - min(int(array.min()), 0)
    depth = max(int(samples.max()).bit_length(), 1)
    samples = samples.astype(np.uint8 if depth <= 8 else np.uint16)
    if samples.ndim == 3 and samples.shape[2] > 16:
        samples = samples.reshape(-1, samples.shape[2])
    return len(to_jxl(samples, bitspersample=depth, planar=False))


def zstd_size(array: np.ndarray) -> int:
    return len(imagecodecs.zstd_encode(array.reshape(-1, 1).view(np.uint8).T.tobytes(), level=19))


def float_arrays(found: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Those that were found, and what processing makes of a measured image."""
    floats = {name: array for name, array in found.items() if array.dtype.kind == "f"}
    image = next(array for array in found.values() if array.ndim == 2 and array.itemsize == 2)[:600, :600]
    y, x = np.mgrid[: len(image), : image.shape[1]] / 200
    return floats | {
        "scaled to float32": (image / image.max()).astype("f4"),
        "flat-fielded float32": (image / (2 + np.sin(x) * np.cos(y))).astype("f4"),
        "standardized float16": ((image - image.mean()) / image.std()).astype("f2"),
        "logarithm in float64": np.log(image + 1.0 + x),
        "a smooth float64 field": np.sin(3 * x + y * y) * np.exp(-y),
        "Gaussian noise in float32": np.random.default_rng(0).normal(size=image.shape).astype("f4"),
    }


def arrays(report: Report, folder: Path) -> None:
    found = dict(arrays_in(folder))
    ratios = {
        name: len(cabaccli.encode_array(array)) / jxl_size(array)
        for name, array in found.items()
        if array.dtype.kind != "f"
    }
    worst = max(ratios, key=ratios.__getitem__)
    detail = f"worst {ratios[worst]:.3f}, {worst}"
    report.at_most(
        "integer arrays: mean size over JPEG XL's", float(np.mean(list(ratios.values()))), 1, detail
    )
    for name, array in float_arrays(found).items():
        report.at_most(f"{name}: over shuffled zstd", len(cabaccli.encode_array(array)) / zstd_size(array), 1)
    noise = np.random.default_rng(0).integers(256, size=(CHUNK, CHUNK), dtype=np.uint8)
    report.at_most("a chunk of noise: size over raw", len(cabaccli.encode_array(noise)) / noise.size, 1.01)


def chunks(report: Report, path: Path, repeats: int) -> None:
    pixels = read_rgb(path)[: 8 * CHUNK, : 8 * CHUNK]
    for kind, image in {"RGB": pixels, "16-bit grey": pixels.sum(axis=2, dtype=np.uint16)}.items():
        corners = [(y, x) for y in range(0, len(image), CHUNK) for x in range(0, image.shape[1], CHUNK)]
        inputs = {
            "whole": [image],
            "chunks": [image[y : y + CHUNK, x : x + CHUNK].copy() for y, x in corners],
        }
        files = {name: [cabaccli.encode_array(each) for each in parts] for name, parts in inputs.items()}
        for what, work, given in (
            ("encoding", cabaccli.encode_array, inputs),
            ("decoding", cabaccli.decode_array, files),
        ):
            times = fastest(
                {name: partial(_each, partial(work, threads=1), parts) for name, parts in given.items()},
                repeats,
            )
            report.time_ratio(
                f"{kind} in chunks: {what} over the whole's", times["chunks"], times["whole"], 2
            )
        sizes = {name: sum(map(len, parts)) for name, parts in files.items()}
        report.at_most(f"{kind} in chunks: size over the whole's", sizes["chunks"] / sizes["whole"], 2)


def _each(work: partial, parts: list) -> None:
    for part in parts:
        work(part)


@click.command(help=__doc__)
@folder_argument
@repeats_option
@click.option("--only", type=click.Choice(PARTS), multiple=True, help="Just these parts.")
@click.option(
    "--release", type=click.Path(exists=True, path_type=Path), help="A checkout of 1.0, built in place."
)
def main(folder: Path, repeats: int, only: tuple[str, ...], release: Path | None) -> None:
    report, parts, photographs = Report(), only or PARTS, png_files(folder / "test-large")
    if "large" in parts:
        large(report, photographs, repeats)
    if "kodak" in parts:
        kodak(report, png_files(folder / "kodak"))
    if "screenshots" in parts and release:
        (size, seconds), (old_size, old_seconds) = beside_release(
            release, png_files(folder / "screenshots"), 5, repeats
        )
        report.at_most("screenshots: size over release 1.0's", size / old_size, 1.03, f"{size:,.0f} bytes")
        report.at_least(
            "screenshots: decoding, times as fast", old_seconds / seconds, 1.5, f"{seconds:.2f} s"
        )
    if "top" in parts and release:
        (size, _), (old_size, _) = beside_release(release, photographs, 9, 0)
        report.at_most("effort 9: size over release 1.0's", size / old_size, 1, f"{size:,.0f} bytes")
    if "arrays" in parts:
        arrays(report, folder)
    if "chunks" in parts:
        chunks(report, photographs[0], repeats)
    report.finish()


if __name__ == "__main__":
    main()
