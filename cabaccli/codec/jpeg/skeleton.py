"""The skeleton: a plan of where a file's scans lie, then every byte that is in none of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from io import BytesIO

import construct as c
import numpy as np

from cabaccli.codec.jpeg.syntax.images import MAX_SCANS
from cabaccli.codec.jpeg.syntax.markers import NotModelledError
from cabaccli.codec.jpeg.syntax.scans import Scan
from cabaccli.errors import damaged

MAX_PLAN_BYTES = 16 << 20
QUIRK_FIELD = np.dtype("<u4")

_BLOB = c.Prefixed(c.Int32ul, c.GreedyBytes)
SCAN = c.Struct("skip" / c.Int32ul, "length" / c.Int32ul, "quirks" / _BLOB, "gaps" / _BLOB)
IMAGE = c.Struct(
    "start" / c.Int32ul,
    "mcu_rows" / c.Int16ul,
    "bands" / c.Int16ul,
    "scans" / c.PrefixedArray(c.ExprValidator(c.Int16ul, lambda count, _: 1 <= count <= MAX_SCANS), SCAN),
)


@dataclass(frozen=True)
class ImagePlan:
    start: int
    mcu_rows: int
    bands: int
    scans: list[Scan]


def build(data: bytes, plans: list[ImagePlan]) -> bytes:
    plan = b"".join(map(_build_plan, plans))
    if len(plan) > MAX_PLAN_BYTES:
        raise NotModelledError("too much of its picture data is damaged")
    view = memoryview(data)
    return b"".join([plan, *(view[span] for span in _between_scans(plans, len(data)))])


def parse(skeleton: bytes, images: int, size: int) -> tuple[list[ImagePlan], memoryview]:
    """The plans, and the file with zeros in the place of its scans."""
    stream = BytesIO(skeleton[:MAX_PLAN_BYTES])
    try:
        plans = [_parse_plan(IMAGE.parse_stream(stream)) for _ in range(images)]
    except c.ConstructError as error:
        raise damaged("its list of scans is malformed") from error
    rest = memoryview(skeleton)[stream.tell() :]
    spans = list(_between_scans(plans, size))
    lengths = [span.stop - span.start for span in spans]
    if min(lengths) < 0 or sum(lengths) != len(rest):
        raise damaged("its scans do not fit the JPEG")
    file = np.zeros(size, np.uint8).data
    for span, length in zip(spans, lengths, strict=True):
        file[span], rest = rest[:length], rest[length:]
    return plans, file


def _between_scans(plans: list[ImagePlan], size: int) -> Iterator[slice]:
    position = 0
    for start, stop in sorted((scan.start, scan.stop) for plan in plans for scan in plan.scans):
        yield slice(position, start)
        position = stop
    yield slice(position, size)


def _build_plan(plan: ImagePlan) -> bytes:
    scans = []
    position = plan.start
    for scan in plan.scans:
        keys, values = scan.quirks.T
        quirks = np.concatenate([np.diff(keys, prepend=0), values]).astype(QUIRK_FIELD).tobytes()
        skip, length = scan.start - position, scan.stop - scan.start
        scans.append({"skip": skip, "length": length, "quirks": quirks, "gaps": scan.gaps})
        position = scan.stop
    return IMAGE.build(vars(plan) | {"scans": scans})


def _parse_plan(fields: c.Container) -> ImagePlan:
    scans = []
    position = fields.start
    for scan in fields.scans:
        if len(scan.quirks) % (2 * QUIRK_FIELD.itemsize):
            raise damaged("a scan's quirks are malformed")
        steps, values = np.frombuffer(scan.quirks, QUIRK_FIELD).astype(np.int64).reshape(2, -1)
        start = position + scan.skip
        position = start + scan.length
        scans.append(Scan(start, position, np.column_stack([steps.cumsum(), values]), scan.gaps))
    return ImagePlan(fields.start, fields.mcu_rows, fields.bands, scans)
