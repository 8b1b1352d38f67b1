"""docs/format/lattice.md"""

import numpy as np

from reference.container import Reader
from reference.deflate import Contexts


def grade(activity):
    return min(activity.bit_length(), 4)


def decode(decode_points, payload, planes, *model):
    reader = Reader(payload)
    contexts = Contexts(reader.blob())
    steps = [[max(step // 16, 1) for step in plane[2]] for plane in planes]
    firsts = [[step + min(contexts.number("excess"), max(255 - step, 0)) for step in own] for own in steps]
    lattices = [
        (*plane[:2], [16 * step for step in own], plane[3]) for plane, own in zip(planes, firsts, strict=True)
    ]
    points = decode_points(reader.rest(), lattices, *model)
    levels = [
        add_offsets(contexts, index, *each)
        for index, each in enumerate(zip(points, steps, firsts, strict=True))
    ]
    contexts.done()
    return levels


def add_offsets(contexts, plane, points, steps, first_steps):
    levels, usual, count, above = points.astype(np.int64), [0] * 64, 0, [0] * points.shape[1]
    for row, column in np.ndindex(points.shape[:2]):
        around, recent, count = grade((count + above[column] + 3) >> 2), 0, 0
        for i, (step, first) in enumerate(zip(steps, first_steps, strict=True)):
            if step == first:
                continue
            point = int(points[row, column, i])
            centre = (2 * abs(point) * first + step) // (2 * step)
            excess = abs(point) * first - centre * step
            place, own, offset = (
                2 * min(step - 2 * abs(excess), 7) + (point == 0),
                grade((recent + 15) >> 5),
                0,
            )
            if contexts.flag("is_off", plane, place, own, around, grade(usual[i] >> 10)):
                is_back = contexts.flag("is_back", plane, place, own > 2)
                offset = (1 + contexts.number("size", plane, own, is_back) % 65536) * (-1) ** (
                    is_back + (excess <= 0)
                )
            levels[row, column, i] = (centre + offset) * (-1 if point < 0 else 1)
            noise = min(abs(offset), 3) * (place > 1)
            recent += 32 * noise - ((recent + 15) >> 4)
            usual[i] += 256 * (noise > 0) - (usual[i] >> 7)
            count += noise > 0
        above[column] = count
    return levels
