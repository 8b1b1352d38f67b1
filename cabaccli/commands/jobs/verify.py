import os
from pathlib import Path

from cabaccli import api, images
from cabaccli import format as container
from cabaccli.archive.layout import original_name
from cabaccli.batch.task import STREAM, Task
from cabaccli.commands.jobs.array import verify_array_file
from cabaccli.commands.jobs.stored import open_compressed
from cabaccli.errors import CabacError
from cabaccli.files.comparison import HINT, Comparison
from cabaccli.images.core import twins
from cabaccli.images.core.request import ignore
from cabaccli.system.terminal import explain

# The fields of a comparison that has not succeeded.
NO_MATCH = {"psnr": None, "identical": False, "match": None}


def verify_file(against: str | None, exact: bool, frame: int | None, max_pixels: int, task: Task) -> None:
    fields = task.result.fields
    if against:
        fields |= NO_MATCH
        if task.against:
            against = task.against
        elif against != STREAM and os.path.isdir(task.locate(against)):
            against = os.path.join(against, original_name(task.relative))
    with open_compressed(task) as data:
        if not isinstance(data, bytes):
            from cabaccli.commands.jobs.compress_exactly import verify_exactly

            verify_exactly(data, against, task)
            return
    if exact:
        _check_is_exact("lossless" if container.holds_array(data) else container.read(data).header.mode)
    if container.holds_array(data):
        verify_array_file(data, against, task)
        return
    contents = container.read(data)
    del data
    decoded = api.decompress(contents, task.threads, max_pixels, task.progress)
    header, curve = contents.header, contents.curve
    del contents
    fields["mode"] = header.mode
    if not against:
        return
    fields["against"] = against
    try:
        source = _opened(against, task)
        if isinstance(decoded, api.ExactJpeg):
            source = source.read_bytes() if isinstance(source, Path) else source
            if source == decoded.data:
                fields |= {"identical": True, "match": "bytes"}
                return
            if exact:
                raise CabacError("their bytes differ", HINT)
        # What a picture would leave out says nothing about an exact file.
        warn = ignore if header.mode == "exact" else task.warn
        original = images.read_picture(
            source, frame=frame, max_pixels=max_pixels, warn=warn, cross_check=header.mode == "lossless"
        )
    except (CabacError, OSError) as error:
        raise CabacError(f"cannot compare with {against}: {explain(error)}") from error

    if isinstance(decoded, api.ExactJpeg):
        decoded = images.read_picture(decoded.data, frame=frame or 0, max_pixels=max_pixels)
    comparison = Comparison(decoded, original, header.mode == "lossy", against, task)
    if header.mode == "exact" or (header.mode == "lossless" and not comparison.is_equal):
        raise CabacError(f"it is {header.mode}, yet differs from {against}", HINT)
    if header.mode == "lossless" and not twins.kept_apart(decoded, original):
        raise CabacError(
            f"it has the colours of {against}, but not its palette indices", "keep that original"
        )
    if isinstance(header, container.PictureHeader) and not comparison.is_equal:
        comparison.check_approximation(header, curve, source)
    comparison.name_lost_metadata()
    fields["identical"] = comparison.is_equal and "luma" not in fields
    fields["match"] = "samples" if fields["identical"] else "approximate"


def _check_is_exact(mode: str) -> None:
    if mode != "exact":
        raise CabacError(
            f"it is {mode}, so it lacks its original's bytes",
            "keep that, and compress it to another folder with --exact",
        )


def _opened(against: str, task: Task) -> bytes | Path:
    """A pipe can be read only once, so it gives its bytes."""
    if against != STREAM and (path := Path(task.locate(against))).is_file():
        return path
    with task.open_named(against) as file:
        return file.read()
