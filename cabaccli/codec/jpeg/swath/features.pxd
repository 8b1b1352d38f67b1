# The inputs and outputs of the swath coder's network. A smaller network takes only the first features.

from cabaccli.codec.simd.lanes cimport Lanes


cdef struct SharedFeatures:
    # Weighed once for all of a block's levels.
    Lanes above_nonzeros, left_nonzeros, above_total, left_total, last_diagonal, at_edge


cdef struct BasicFeatures:
    Lanes adjacent, column, row, total  # of the block's magnitudes so far
    Lanes around_in_neighbours, far, recent_far  # of what other blocks lead one to expect
    Lanes around_hint


cdef struct FurtherFeatures:
    Lanes ring, nonzeros, recent_residual, hint
    Lanes top_part, left_part
    Lanes top_beside, left_beside  # the jump that is left at the next frequency along the border


cdef struct FineFeatures:
    Lanes outer_ring, recent, to_last_diagonal, in_neighbours, corners_in_neighbours
    Lanes top_jump, top_bend, left_jump, left_bend
    Lanes rest_part, prediction, top_less_left


cdef struct Features:
    # All are logarithms of magnitudes, but for `to_last_diagonal`.
    BasicFeatures basic
    FurtherFeatures further
    FineFeatures fine


cdef enum:
    # The parts of a prediction. The network's first outputs are their gates.
    FROM_TOP
    FROM_LEFT
    FROM_REST
    PARTS


cdef enum:
    LOG_SCALE = PARTS
    TAIL
    OUTPUTS


cdef enum:
    # The terms of a level's linear prediction.
    TOP_JUMP
    TOP_BEND
    BLOCK_ABOVE
    LEFT_JUMP
    LEFT_BEND
    BLOCK_LEFT
    CORNER
    SECOND_RIGHT
    SECOND_BELOW
    FIRST_FIT  # a reference plane by its running slope; without one, the frequency to the right or below
    SECOND_FIT
    TERMS
