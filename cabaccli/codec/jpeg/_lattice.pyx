# Finds the steps of a JPEG's first quantization, and codes each level's offset from that lattice.

from libc.math cimport log2
from libc.stdint cimport int16_t, int32_t, uint8_t
from libc.stdlib cimport abs
from libc.string cimport memset

from cabaccli.codec.core._checks cimport require, structs
from cabaccli.codec.engines.learned._engine cimport Coder
from cabaccli.codec.engines.learned.contexts cimport Flag, Number, code_flag, code_number
from cabaccli.codec.engines.learned.rangecoder cimport RangeCoder
from cabaccli.codec.simd.vectors cimport top_bit


cdef enum:
    MAX_STEP = 255
    COUNTED_LEVELS = 1024
    MARGINS = 8
    PLACES = 2 * MARGINS
    GRADES = 5
    PRICED_OFFSETS = 8
    MOST_NOISE = 5  # in halves of a coefficient's unit


cdef struct Contexts:
    Flag is_off[PLACES][GRADES][GRADES][GRADES]  # by the noise in the block, around it, and of late
    Flag is_back[PLACES][2]
    Number sizes[GRADES][2]


cdef struct Point:
    # Where a lattice point's magnitude falls among the levels.
    int centre
    int direction  # in which the next level is nearer
    int place  # how near that is, and whether the point is 0


globals().update(CONTEXT_BYTES=sizeof(Contexts), COUNTED_LEVELS=COUNTED_LEVELS, MAX_STEP=MAX_STEP)


cdef inline int nearest(int size, int step, int other_step) noexcept nogil:
    return (2 * size * step + other_step) // (2 * other_step)


cdef inline Point point_at(int size, int first_step, int step) noexcept nogil:
    cdef int centre = nearest(size, first_step, step), excess = size * first_step - centre * step
    return Point(centre, 1 if excess > 0 else -1, 2 * min(step - 2 * abs(excess), MARGINS - 1) + (size == 0))


def count_magnitudes(const int16_t[:, :] blocks, int32_t[:, ::1] counts):
    """DC has no peak at 0, so its differences stand in."""
    cdef Py_ssize_t block, i
    require(blocks.shape[1] == counts.shape[0] == 64 and counts.shape[1] == COUNTED_LEVELS,
            "a row a frequency")
    with nogil:
        for block in range(1, blocks.shape[0]):
            counts[0, min(abs(blocks[block, 0] - blocks[block - 1, 0]), COUNTED_LEVELS - 1)] += 1
            for i in range(1, 64):
                counts[i, min(abs(blocks[block, i]), COUNTED_LEVELS - 1)] += 1


cdef inline double weighed_log(double count, double share) noexcept nogil:
    return count * log2(share) if count else 0


cdef double falling_cost(const int32_t* counts, int length) noexcept nogil:
    """The bits under the best density that never rises with the magnitude, as none of the model's does."""
    cdef double[COUNTED_LEVELS] sums, widths
    cdef double total = 0, bits = 0
    cdef int i, pools = 0
    for i in range(length):
        sums[pools], widths[pools], total, pools = counts[i], 2 if i else 1, total + counts[i], pools + 1
        while pools > 1 and sums[pools - 1] * widths[pools - 2] >= sums[pools - 2] * widths[pools - 1]:
            pools -= 1
            sums[pools - 1] += sums[pools]
            widths[pools - 1] += widths[pools]
    for i in range(pools):
        bits -= weighed_log(sums[i], sums[i] / widths[i] / max(total, 1))
    return bits


cdef double lattice_cost(const int32_t* counts, int length, int step, int first_step) noexcept nogil:
    cdef int32_t[COUNTED_LEVELS] points
    cdef int32_t[PLACES][2 * PRICED_OFFSETS + 1] offsets
    cdef int32_t[PLACES] totals
    cdef int size, own, offset, place, last = nearest(length - 1, step, first_step)
    cdef double bits = 0
    cdef Point point
    memset(points, 0, (last + 1) * sizeof(int32_t))
    memset(offsets, 0, sizeof(offsets))
    memset(totals, 0, sizeof(totals))
    for size in range(length):
        if counts[size]:
            own = nearest(size, step, first_step)
            point = point_at(own, first_step, step)
            offset = (size - point.centre) * point.direction
            points[own] += counts[size]
            totals[point.place] += counts[size]
            offsets[point.place][min(max(offset + PRICED_OFFSETS, 0), 2 * PRICED_OFFSETS)] += counts[size]
            # A sign that the point lacks, and the rest of a long offset.
            bits += counts[size] * <int>(size > 0 and own == 0)
            bits += counts[size] * 2 * top_bit(max(abs(offset) - <int>PRICED_OFFSETS + 1, 1))
            # More than rounding could explain is detail, on which the model would do better.
            if (2 * abs(offset) - 1) * step > (step if point.place < 4 else 0) + MOST_NOISE:
                bits += counts[size] * 0.5
    for place in range(<int>PLACES):
        for offset in range(2 * PRICED_OFFSETS + 1 if totals[place] else 0):
            bits -= weighed_log(offsets[place][offset], offsets[place][offset] / <double>totals[place])
    return falling_cost(points, last + 1) + bits


def price_steps(const int32_t[:, ::1] counts, const int32_t[::1] steps, double[:, ::1] costs):
    """Fills the bits of each frequency by its first step, from its own step on."""
    cdef int i, length, step, first_step
    require(counts.shape[0] == len(steps) == costs.shape[0] and counts.shape[1] == COUNTED_LEVELS
            and costs.shape[1] == MAX_STEP + 1, "a row a frequency")
    for i in range(len(steps)):
        require(steps[i] > 0, "steps")
    with nogil:
        for i in range(steps.shape[0]):
            length, step = COUNTED_LEVELS, min(steps[i], <int>MAX_STEP)
            while length > 1 and not counts[i, length - 1]:
                length -= 1
            costs[i, step] = falling_cost(&counts[i, 0], length)
            for first_step in range(step + 1, MAX_STEP + 1):
                # From here on all points are 0.
                costs[i, first_step] = (costs[i, first_step - 1] if first_step > 2 * length * step
                                        else lattice_cost(&counts[i, 0], length, step, first_step))


cdef inline int grade(int activity) noexcept nogil:
    return min(top_bit(2 * activity + 1), GRADES - 1)


cdef inline int code_offset(RangeCoder* coder, Contexts* contexts, Point point, int own, int around,
                            int usual,
                            int offset) noexcept nogil:
    if not code_flag(coder, &contexts.is_off[point.place][own][around][usual], offset != 0):
        return 0
    cdef bint is_back = code_flag(coder, &contexts.is_back[point.place][own > 2],
                                  offset * point.direction < 0)
    cdef int size = 1 + (code_number(coder, &contexts.sizes[own][is_back], abs(offset) - 1) & 0xFFFF)
    return -size * point.direction if is_back else size * point.direction


cdef class OffsetCoder(Coder):
    """Decodes `payload`, or encodes if that is None."""

    cdef Number excesses

    def code_steps(self, const int32_t[::1] steps, int32_t[::1] first_steps):
        cdef int i
        require(len(steps) == len(first_steps) == 64, "64 steps")
        for i in range(64):
            first_steps[i] = steps[i] + min(code_number(&self.coder, &self.excesses,
                                                        first_steps[i] - steps[i]),
                                            max(MAX_STEP - steps[i], 0))

    def code_offsets(self, int16_t[:, :, ::1] levels, const int32_t[::1] steps, int16_t[:, :, ::1] points,
                     const int32_t[::1] first_steps, uint8_t[::1] above, zeros):
        cdef Contexts* contexts = <Contexts*>structs(zeros, sizeof(Contexts), 1)
        cdef int[64] usual
        cdef Point[64] origins
        cdef int row, column, i, sign, offset, recent, around, count = 0
        cdef int16_t* level
        cdef int16_t* index
        cdef Point point
        require(len(steps) == len(first_steps) == levels.shape[2] == points.shape[2] == 64
                and levels.shape[0] == points.shape[0] and levels.shape[1] == points.shape[1] == len(above),
                "planes of one shape")
        for i in range(64):
            require(0 < steps[i] <= first_steps[i] <= max(steps[i], <int>MAX_STEP), "steps in order")
            usual[i], origins[i] = 0, point_at(0, first_steps[i], steps[i])
        with nogil:
            for row in range(levels.shape[0]):
                for column in range(levels.shape[1]):
                    level, index = &levels[row, column, 0], &points[row, column, 0]
                    around, recent, count = grade((count + above[column] + 3) >> 2), 0, 0
                    for i in range(64):
                        if first_steps[i] == steps[i]:
                            if self.coder.encoding:
                                index[i] = level[i]
                            else:
                                level[i] = index[i]
                            continue
                        if self.coder.encoding:
                            index[i] = level[i] and nearest(abs(level[i]), steps[i], first_steps[i])
                            index[i] *= -1 if level[i] < 0 else 1
                        point = point_at(abs(index[i]), first_steps[i], steps[i]) if index[i] else origins[i]
                        sign = -1 if index[i] < 0 else 1
                        offset = code_offset(&self.coder, contexts, point, grade((recent + 15) >> 5), around,
                                             grade(usual[i] >> 10), sign * level[i] - point.centre)
                        if not self.coder.encoding:
                            level[i] = <int16_t>(sign * (point.centre + offset))
                        # An offset on a tie says nothing of the noise.
                        offset = min(abs(offset), 3) * (point.place > 1)
                        recent += 32 * offset - ((recent + 15) >> 4)
                        usual[i] += 256 * (offset > 0) - (usual[i] >> 7)
                        count += offset > 0
                    above[column] = count
