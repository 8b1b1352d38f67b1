"""Codes spelled bins again on the M-coder, to see what each costs."""

from libc.stdint cimport int32_t, uint8_t

from cabaccli.codec.engines.mcoder cimport _mcoder as m


cdef class Replay:
    """Writes into `out` as much of the stream as fits."""

    cdef m.Encoder coder
    cdef uint8_t[::1] out
    cdef double charged

    def __init__(self, uint8_t[::1] out):
        self.out, self.coder = out, m.start_encoder(&out[0], out.shape[0])
        self.charged = m.start_meter(None, 0).charged

    def code(self, const int32_t[::1] steps, m.Context[::1] contexts, page):
        """Adds each bin's bits to its entry in `page`."""
        cdef m.Meter meter = m.start_meter(page, steps.shape[0])
        cdef Py_ssize_t index
        meter.charged = self.charged
        for index in range(steps.shape[0]):
            if steps[index] < 0:
                m.encode_bypass(&self.coder, steps[index] & 1)
            elif steps[index] >> 1 < contexts.shape[0]:
                m.encode_bin(&self.coder, &contexts[steps[index] >> 1], steps[index] & 1)
            else:
                raise ValueError("a bin has no context")
            m.charge(&meter, &self.coder, index)
        self.charged = meter.charged

    def finish(self):
        return m.finish_encoder(&self.coder)
