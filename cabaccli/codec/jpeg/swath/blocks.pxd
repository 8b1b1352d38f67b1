# The state of a run of blocks, one in each lane, and what it takes over from their neighbours.
#
# Values are dequantized levels in 1/16 of a sample, and magnitudes are half of that. All arithmetic wraps.

from libc.stdint cimport int16_t
from libc.string cimport memcpy, memset

from cabaccli.codec.engines.lanes.layers cimport MAX_NEURONS, lanes_in
from cabaccli.codec.simd.lanes cimport LANES, Lanes, absolute, blend, splat
from cabaccli.codec.jpeg.swath.features cimport SharedFeatures


cdef enum:
    SIDE = 8
    FREQUENCIES = SIDE * SIDE
    DIAGONALS = 2 * SIDE - 1
    ROWS = 16  # of blocks in a swath
    SKEW = 2  # each row is this many blocks behind the one above
    REFERENCES = 2
    FIT_DECAY = 3
    PITCH = SIDE + 2  # of a spectrum with zeros around it
    ORIGIN = PITCH + 1
    PADDED = ORIGIN + PITCH * PITCH


cdef struct Border:
    # By frequency along a side: the discontinuities of value and slope that the levels so far leave there.
    Lanes jumps[SIDE + 1]  # and a zero
    Lanes bends[SIDE]


cdef struct Fit:
    # A running regression of the values on something already known.
    Lanes covariance, variance


cdef struct Legacy:
    # What blocks leave to their neighbours. It is zero where a lane has no block.
    Lanes values[FREQUENCIES]  # with DC less the flat one
    Lanes history[FREQUENCIES]  # a decaying sum of magnitudes over earlier blocks
    Border bottom
    Lanes reference_dcs[REFERENCES]
    Fit fits[REFERENCES]
    Lanes nonzeros, total, present


cdef struct Progress:
    # Zero at the start of each block.
    Lanes values[PADDED]
    Lanes magnitudes[PADDED]
    Lanes columns[SIDE]
    Lanes rows[SIDE]
    Lanes recent, recent_far, recent_residual


cdef struct Blocks:
    Legacy coded[2]  # by time: these blocks, and those to their left
    Legacy lowered[SKEW + 1]  # the same from the lanes before: above left, above and above right
    Lanes levels[FREQUENCIES]
    Lanes references[REFERENCES][FREQUENCIES]
    Lanes far[FREQUENCIES]  # from the history
    Lanes neighbours[PADDED]  # the magnitudes above and to the left
    Lanes hints[PADDED]  # those in the reference planes; without any, above left and above right
    Progress done
    Border top, left, right
    Lanes slopes[REFERENCES]
    Lanes flat_dc  # the DC that continues the borders
    SharedFeatures features
    Lanes shared_sums[MAX_NEURONS]


cdef struct Place:
    # Where a `Blocks` keeps each legacy just now.
    Legacy* own
    const Legacy* left
    const Legacy* above
    const Legacy* above_left
    const Legacy* above_right


cdef inline Place place_at(Blocks* blocks, Py_ssize_t time) noexcept nogil:
    cdef Legacy* lowered = blocks.lowered
    return Place(&blocks.coded[time & 1], &blocks.coded[~time & 1], lowered + (time + 2) % 3,
                 lowered + (time + 1) % 3, lowered + time % 3)


cdef inline void lower(Legacy* lowered, const Legacy* coded, const int16_t* first,
                       Py_ssize_t stride) noexcept nogil:
    """Moves a legacy down a lane. Lane 0 takes `first`, whose numbers are `stride` apart."""
    cdef int16_t* out = <int16_t*>lowered
    cdef Py_ssize_t i
    memcpy(out + 1, coded, sizeof(Legacy) - sizeof(int16_t))
    for i in range(lanes_in(sizeof(Legacy))):
        out[i * LANES] = first[i * stride]


cdef inline const int16_t* last_lane(const Legacy* legacy) noexcept nogil:
    return <const int16_t*>legacy + (LANES - 1)


cdef inline Py_ssize_t padded(Py_ssize_t u, Py_ssize_t v) noexcept nogil:
    return ORIGIN + v * PITCH + u


cdef inline Lanes magnitude_of(Lanes value) noexcept nogil:
    return absolute(value >> 1)


cdef inline Lanes neighbour_mean(const Place* place, Lanes above, Lanes left) noexcept nogil:
    """Of the two that exist; the others are zero."""
    return blend(place.above.present & place.left.present, (above >> 1) + (left >> 1), above + left)


cdef inline Lanes inherited(Lanes above, Lanes left) noexcept nogil:
    return (above >> FIT_DECAY) + (left >> FIT_DECAY)


cdef inline void start_blocks(Blocks* blocks, const Place* place, int references) noexcept nogil:
    """Follows the reading of the reference planes."""
    cdef Legacy* own = place.own
    cdef const Lanes* first = &place.above_left.values[0]
    cdef const Lanes* second = &place.above_right.values[0]
    cdef Fit above, left
    cdef Lanes dc
    cdef Py_ssize_t i, u, v, at
    memset(&blocks.done, 0, sizeof(Progress))
    memset(own.fits, 0, sizeof(own.fits))
    if references:
        first, second = blocks.references[0], blocks.references[references - 1]
        for i in range(references):
            dc = own.reference_dcs[i] = blocks.references[i][0]
            blocks.references[i][0] = dc - neighbour_mean(place, place.above.reference_dcs[i],
                                                          place.left.reference_dcs[i])
            above, left = place.above.fits[i], place.left.fits[i]
            own.fits[i].covariance = inherited(above.covariance, left.covariance) & own.present
            own.fits[i].variance = inherited(above.variance, left.variance) & own.present
    for v in range(<int>SIDE):
        for u in range(<int>SIDE):
            i, at = SIDE * v + u, padded(u, v)
            blocks.neighbours[at] = magnitude_of(place.above.values[i]) + magnitude_of(place.left.values[i])
            blocks.hints[at] = magnitude_of(first[i]) + magnitude_of(second[i])
            blocks.far[i] = (
                (place.left.history[i] + place.above.history[i] + place.above_right.history[i]) >> 2
            ) & own.present
            own.history[i], own.values[i] = blocks.far[i], splat(0)
    own.nonzeros = own.total = splat(0)

    blocks.top, blocks.left = place.above.bottom, blocks.right
    memset(&own.bottom, 0, sizeof(Border))
    memset(&blocks.right, 0, sizeof(Border))
    blocks.flat_dc = neighbour_mean(place, blocks.top.jumps[0], blocks.left.jumps[0]) & own.present
    blocks.top.jumps[0] -= blocks.flat_dc
    blocks.left.jumps[0] -= blocks.flat_dc
    own.bottom.jumps[0] = blocks.right.jumps[0] = blocks.flat_dc
