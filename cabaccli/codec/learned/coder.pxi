# The base of each kernel's coder. Included, because every build of a kernel stands alone.

from cabaccli.codec.learned.rangecoder cimport (
    RangeCoder, ended_with_payload, finish_encoding, release_coder, start_coder,
)


cdef class Coder:
    cdef RangeCoder coder
    cdef bytes source

    cdef int start(self, bytes payload) except -1:
        """Decodes `payload`, or encodes if that is None."""
        self.source = payload
        return start_coder(&self.coder, payload)

    def __dealloc__(self):
        release_coder(&self.coder)

    def payload(self):
        return finish_encoding(&self.coder)

    def ended_with_payload(self):
        return ended_with_payload(&self.coder)
