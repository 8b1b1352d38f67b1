# Charges the range coder's bits to places and syntax elements, for the analyser; see codec/meter.py.
# Without a page these do nothing, and they never change what is coded.

from cabaccli.codec.core._checks cimport invariant
from cabaccli.codec.engines.learned.rangecoder cimport RangeCoder, bits_written
from cabaccli.codec.simd.vectors cimport unlikely


cdef enum:
    # The syntax elements of a DCT block.
    PARTITION_BITS
    EXTENT_BITS
    AC_BITS
    DC_BITS
    BLOCK_ELEMENTS


cdef struct Meter:
    double* page  # [row][column][element], or NULL
    Py_ssize_t rows, columns, elements
    double charged


cdef inline void charge(Meter* meter, const RangeCoder* coder, Py_ssize_t row, Py_ssize_t column,
                        Py_ssize_t element) noexcept nogil:
    """With all that was coded since the last charge."""
    cdef double spent
    if unlikely(meter.page != NULL):
        invariant(0 <= row < meter.rows and 0 <= column < meter.columns and 0 <= element < meter.elements)
        spent = bits_written(coder)
        meter.page[(row * meter.columns + column) * meter.elements + element] += spent - meter.charged
        meter.charged = spent
