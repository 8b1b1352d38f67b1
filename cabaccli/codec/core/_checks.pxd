# What a kernel checks: each array once, at its door, and invariants within, in the checked build only.
# The caller keeps an array alive for as long as the pointer is in use.

from libc.stdint cimport int16_t, int32_t, uint8_t, uint16_t, uint32_t


cdef extern from "<assert.h>" nogil:
    """
    #ifdef NDEBUG
    #define invariant(condition) ((void)(0 && (condition)))
    #else
    #define invariant(condition) assert(condition)
    #endif
    """
    void invariant(bint condition)


cdef enum:
    MAX_DIMENSIONS = 4


cdef struct View:
    char* data
    Py_ssize_t itemsize
    Py_ssize_t shape[MAX_DIMENSIONS]
    Py_ssize_t strides[MAX_DIMENSIONS]  # in bytes


# Any strides. `types` lists the native struct codes that will do, such as "BH".
cdef View view_of(array, const char* types, int dimensions, bint writable) except *

# Writable, C-contiguous, of this type, and of exactly `count` items.
cdef uint8_t* uint8s(array, Py_ssize_t count) except? NULL
cdef int16_t* int16s(array, Py_ssize_t count) except? NULL
cdef uint16_t* uint16s(array, Py_ssize_t count) except? NULL
cdef int32_t* int32s(array, Py_ssize_t count) except? NULL
cdef uint32_t* uint32s(array, Py_ssize_t count) except? NULL
cdef float* floats(array, Py_ssize_t count) except? NULL
cdef double* doubles(array, Py_ssize_t count) except? NULL
# The same for an array from `memory.structs`.
cdef void* structs(array, Py_ssize_t struct_bytes, Py_ssize_t count) except? NULL

cdef int require(bint condition, const char* what) except -1
