# Compiled once, so that no kernel carries its own copy. _checks.pxd describes the functions.

from cpython.buffer cimport (
    PyBUF_RECORDS, PyBUF_RECORDS_RO, PyBuffer_IsContiguous, PyBuffer_Release, PyObject_GetBuffer,
)
from libc.string cimport strchr, strlen


cdef int require(bint condition, const char* what) except -1:
    if not condition:
        raise ValueError(f"a kernel needs {what.decode()}")
    return 0


cdef int check_type(const Py_buffer* buffer, const char* types) except -1:
    # NumPy puts a mark before the code of an array that is misaligned or in a foreign byte order.
    if strlen(buffer.format) != 1 or strchr(types, buffer.format[0]) == NULL:
        raise TypeError(f"a kernel needs items of type {types.decode()}, not {buffer.format.decode()}")
    return 0


cdef View view_of(array, const char* types, int dimensions, bint writable) except *:
    cdef Py_buffer buffer
    cdef View view = View(NULL, 0, [0, 0, 0, 0], [0, 0, 0, 0])
    cdef int axis
    PyObject_GetBuffer(array, &buffer, PyBUF_RECORDS if writable else PyBUF_RECORDS_RO)
    try:
        check_type(&buffer, types)
        if buffer.ndim != dimensions or dimensions > MAX_DIMENSIONS:
            raise ValueError(f"a kernel needs {dimensions} dimensions, not {buffer.ndim}")
        view.data, view.itemsize = <char*>buffer.buf, buffer.itemsize
        for axis in range(dimensions):
            view.shape[axis], view.strides[axis] = buffer.shape[axis], buffer.strides[axis]
        return view
    finally:
        PyBuffer_Release(&buffer)


cdef void* contiguous(array, const char* types, Py_ssize_t count) except? NULL:
    cdef Py_buffer buffer
    PyObject_GetBuffer(array, &buffer, PyBUF_RECORDS)
    try:
        check_type(&buffer, types)
        require(PyBuffer_IsContiguous(&buffer, b"C"), "a contiguous array")
        if buffer.len != count * buffer.itemsize:
            raise ValueError(f"a kernel needs {count} items, not {buffer.len // buffer.itemsize}")
        return buffer.buf
    finally:
        PyBuffer_Release(&buffer)


cdef uint8_t* uint8s(array, Py_ssize_t count) except? NULL:
    return <uint8_t*>contiguous(array, "B", count)


cdef int16_t* int16s(array, Py_ssize_t count) except? NULL:
    return <int16_t*>contiguous(array, "h", count)


cdef uint16_t* uint16s(array, Py_ssize_t count) except? NULL:
    return <uint16_t*>contiguous(array, "H", count)


cdef int32_t* int32s(array, Py_ssize_t count) except? NULL:
    return <int32_t*>contiguous(array, "i", count)


cdef uint32_t* uint32s(array, Py_ssize_t count) except? NULL:
    return <uint32_t*>contiguous(array, "I", count)


cdef float* floats(array, Py_ssize_t count) except? NULL:
    return <float*>contiguous(array, "f", count)


cdef double* doubles(array, Py_ssize_t count) except? NULL:
    return <double*>contiguous(array, "d", count)


cdef void* structs(array, Py_ssize_t struct_bytes, Py_ssize_t count) except? NULL:
    cdef void* start = contiguous(array, "B", struct_bytes * count)
    require(<size_t>start % sizeof(void*) == 0, "aligned memory")
    return start
