# What the model remembers of earlier blocks. It lasts for a band, from one picture to the next.

from libc.stdint cimport int16_t, int32_t

from cabaccli.codec.hevc.model.features cimport KINDS
from cabaccli.codec.hevc.model.mean cimport FITTED
from cabaccli.codec.hevc.model.sources cimport AREA
from cabaccli.codec.hevc.syntax.coder cimport ELEMENTS


cdef enum:
    MEAN_BITS = 6  # running means have so many more


cdef struct Frequency:
    int32_t quick_mean, slow_mean  # of its magnitude
    int32_t usual_size  # against what was expected


cdef struct Kind:
    int32_t last_length, usual_length
    Frequency frequencies[AREA]


cdef struct Values:
    int32_t last, second_last, usual


cdef struct History:
    Kind kinds[KINDS]
    Values elements[ELEMENTS][3][4]  # by component and index
    int16_t recent_fits[3][FITTED]
    int32_t usual_qps[3]
    int32_t usual_site_qp
    int32_t nonzeros[3]  # in each component's last block
    int32_t previous_element


cdef inline void follow(int32_t* mean, int32_t value, int shift) noexcept nogil:
    mean[0] += (value * (1 << MEAN_BITS) - mean[0]) >> shift
