
from cabaccli.codec.engines.learned.meter cimport Meter
from cabaccli.codec.engines.learned.network cimport Network, NetworkShape
from cabaccli.codec.engines.learned.rangecoder cimport RangeCoder
from cabaccli.codec.engines.learned.spectrum cimport Predictors


cdef class Coder:
    cdef RangeCoder coder
    cdef Meter meter
    cdef list kept

    cdef int keep(self, owner) except -1
    cdef int turn_page(self, Py_ssize_t rows, Py_ssize_t columns, Py_ssize_t elements) except -1
    cdef int bind_network(self, Network* network, state, NetworkShape shape) except -1


cdef class SpectrumCoder(Coder):
    cdef Network layout, coefficients
    cdef Predictors predictors

    cdef int bind_model(self, state, NetworkShape layout, NetworkShape coefficients, int predictor_count,
                        int terms) except -1
