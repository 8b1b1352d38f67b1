# From levels to transform coefficients (H.265 8.6.3).

from libc.stdint cimport int16_t, int64_t, uint8_t

from cabaccli.codec.hevc.syntax.coder cimport TransformBlock


cdef extern from *:
    """
    static const uint8_t HEVC_LEVEL_SCALES[6] = {40, 45, 51, 57, 64, 72};
    """
    const uint8_t LEVEL_SCALES "HEVC_LEVEL_SCALES"[6]


cdef struct Scaler:
    const uint8_t* factors
    int64_t scale
    int shift


cdef inline Scaler scaler_of(const TransformBlock* block, int bit_depth) noexcept nogil:
    cdef Scaler scaler
    scaler.factors = block.scaling
    scaler.scale = <int64_t>LEVEL_SCALES[block.qp % 6] << (block.qp // 6)
    scaler.shift = bit_depth + block.log2_size - 5
    return scaler


cdef inline int16_t scale_level(const Scaler* scaler, int level, int position) noexcept nogil:
    """`position` counts in row order."""
    cdef int factor = scaler.factors[position] if scaler.factors else 16
    cdef int64_t scaled = (level * factor * scaler.scale + (1 << (scaler.shift - 1))) >> scaler.shift
    return min(max(scaled, -32768), 32767)
