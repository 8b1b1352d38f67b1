"""docs/format/hevc.md, "Reconstruction". A plane is an array of integers, indexed [y, x]."""

import numpy as np

PLANAR, DC, HORIZONTAL, VERTICAL = 0, 1, 10, 26
# The magnitude of intraPredAngle, by a mode's distance from the horizontal or the vertical.
ANGLES = [0, 2, 5, 9, 13, 17, 21, 26, 32]
LEVEL_SCALE = [40, 45, 51, 57, 64, 72]
DST = np.array([[29, 55, 74, 84], [74, 74, 0, -74], [84, -29, -74, 55], [55, -84, 74, -29]])
# The first column of the 32-point DCT, and a 0: about 64·√2·cos(kπ/64), except for the first.
COSINES = [64, 90, 90, 90, 89, 88, 87, 85, 83, 82, 80, 78, 75, 73, 70, 67, 64]
COSINES += [61, 57, 54, 50, 46, 43, 38, 36, 31, 25, 22, 18, 13, 9, 4, 0]


def cosine(angle):
    angle = min(angle % 128, -angle % 128)
    return COSINES[angle] if angle <= 32 else -COSINES[64 - angle]


DCT = np.array([[cosine(k * (2 * n + 1)) for n in range(32)] for k in range(32)])


def basis(block):
    """The block's transform, a frequency to a row."""
    size = 1 << block.log2_size
    return DST if size == 4 and block.component == 0 else DCT[:: 32 // size, :size]


def new_planes(picture):
    chroma = picture.height >> picture.chroma_shift_y, picture.width >> picture.chroma_shift_x
    shapes = [(picture.height, picture.width), chroma, chroma]
    return [np.zeros(shape, np.int64) for shape in shapes[: picture.components]]


def place_of(block, plane):
    size = 1 << block.log2_size
    return plane[block.y : block.y + size, block.x : block.x + size]


def neighbours(picture, block, plane):
    """8.4.4.2.2: the samples from the bottom left to the top right."""
    arm = range(2 << block.log2_size)
    places = [(-1, y, block.left >> y // 4 & 1) for y in reversed(arm)]
    places += [(-1, -1, block.corner), *((x, -1, block.above >> x // 4 & 1) for x in arm)]
    found = [int(plane[block.y + y, block.x + x]) if available else None for x, y, available in places]
    line = [next((each for each in found if each is not None), 1 << picture.bit_depths[block.component] - 1)]
    for sample in found:
        line.append(line[-1] if sample is None else sample)
    return line[1:]


def filtered(picture, block, line):
    """8.4.4.2.3"""
    size, mode = 1 << block.log2_size, block.intra_mode
    if block.component and picture.chroma_shift_x:
        return line
    distance = min(abs(mode - VERTICAL), abs(mode - HORIZONTAL))
    if mode == DC or size == 4 or distance <= {8: 7, 16: 1, 32: 0}[size]:
        return line
    if picture.strong_intra_smoothing and block.component == 0 and size == 32:
        bends = [abs(line[at] + line[at + 64] - 2 * line[at + 32]) for at in (0, 64)]
        if max(bends) < 1 << picture.bit_depths[0] - 5:
            ramps = [((64 - i) * line[at] + i * line[at + 64] + 32) >> 6 for at in (0, 64) for i in range(64)]
            return [*ramps, line[-1]]
    inner = [(line[i - 1] + 2 * line[i] + line[i + 1] + 2) >> 2 for i in range(1, 4 * size)]
    return [line[0], *inner, line[-1]]


def angular(main, side, size, angle):
    """8.4.4.2.6 for a vertical mode. Both arms start at the corner."""

    def ref(x):
        return main[x] if x >= 0 else side[(x * round(8192 / angle) + 128) >> 8]

    def sample(x, y):
        whole, fraction = divmod((y + 1) * angle, 32)
        if not fraction:
            return ref(x + whole + 1)
        return ((32 - fraction) * ref(x + whole + 1) + fraction * ref(x + whole + 2) + 16) >> 5

    return np.array([[sample(x, y) for x in range(size)] for y in range(size)])


def predict_block(picture, block, plane):
    """Writes the prediction into the block's place."""
    size, mode = 1 << block.log2_size, block.intra_mode
    line = filtered(picture, block, neighbours(picture, block, plane))
    left, above = np.array(line[2 * size :: -1]), np.array(line[2 * size :])
    blends_edges = block.component == 0 and size < 32
    place = place_of(block, plane)
    if mode == PLANAR:
        y, x = np.indices((size, size))
        across = (size - 1 - x) * left[1 + y] + (x + 1) * above[1 + size]
        down = (size - 1 - y) * above[1 + x] + (y + 1) * left[1 + size]
        place[:] = (across + down + size) >> block.log2_size + 1
    elif mode == DC:
        place[:] = mean = (sum(left[1 : size + 1] + above[1 : size + 1]) + size) >> block.log2_size + 1
        if blends_edges:
            place[0] = (above[1 : size + 1] + 3 * mean + 2) >> 2
            place[:, 0] = (left[1 : size + 1] + 3 * mean + 2) >> 2
            place[0, 0] = (left[1] + 2 * mean + above[1] + 2) >> 2
    else:
        main, side, turn = above, left, mode - VERTICAL
        if mode < 18:
            main, side, turn, place = left, above, HORIZONTAL - mode, place.T
        place[:] = angular(main, side, size, ANGLES[turn] if turn > 0 else -ANGLES[-turn])
        if blends_edges and turn == 0:
            edge = main[1] + ((side[1 : size + 1] - side[0]) >> 1)
            place[:, 0] = edge.clip(0, (1 << picture.bit_depths[0]) - 1)


def rounded(values, shift):
    return (values + (1 << shift - 1)) >> shift


def residual(block, levels, bit_depth):
    """8.6.2 to 8.6.4"""
    if block.transquant_bypass:
        return levels
    factors = 16 if block.scaling is None else np.reshape(block.scaling, levels.shape)
    scaled = levels * factors * LEVEL_SCALE[block.qp % 6] << block.qp // 6
    coefficients = rounded(scaled, bit_depth + block.log2_size - 5).clip(-32768, 32767)
    if block.transform_skip:
        return rounded(coefficients << 5 + block.log2_size, 20 - bit_depth)
    columns = rounded(basis(block).T @ coefficients, 7).clip(-32768, 32767)
    return rounded(columns @ basis(block), 20 - bit_depth)


def add_residual(picture, block, levels, plane):
    """The levels are in row order."""
    if block.has_levels:
        place, bit_depth = place_of(block, plane), picture.bit_depths[block.component]
        place += residual(block, np.array(levels, np.int64).reshape(place.shape), bit_depth)
        place[:] = place.clip(0, (1 << bit_depth) - 1)
