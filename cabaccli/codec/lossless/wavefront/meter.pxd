# Charges each residual's bits to its place, for the analyser; see codec/meter.py.

from libc.stdint cimport int16_t

from cabaccli.codec.core._checks cimport invariant
from cabaccli.codec.engines.lanes.rans cimport Tables, Tokens, token_bits, token_for, tokens_of


cdef enum:
    TOKEN_BITS
    RAW_BITS
    ELEMENTS


cdef enum:
    METERED_LOG = 3  # a page has cells of 8×8


cdef struct Meter:
    double* page  # [row][column][element], or NULL
    Py_ssize_t columns


cdef inline void charge_residual(const Meter* meter, const Tables* tables, size_t table, int16_t residual,
                                 Py_ssize_t x, Py_ssize_t y) noexcept nogil:
    cdef const Tokens* tokens = tokens_of(tables, table)
    cdef Py_ssize_t token = token_for(tokens, residual)
    cdef double* cell = meter.page + ((y >> METERED_LOG) * meter.columns + (x >> METERED_LOG)) * ELEMENTS
    invariant(0 <= x >> METERED_LOG < meter.columns)
    cell[<int>TOKEN_BITS] += token_bits(tables, table, token)
    cell[<int>RAW_BITS] += tokens.raw_bits[token]
