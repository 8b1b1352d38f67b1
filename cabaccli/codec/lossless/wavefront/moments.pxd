# The encoder's sums for the least-squares fit of a plane's predictor. No decoder repeats this.

from libc.stdint cimport int16_t, int32_t, uint32_t
from libc.string cimport memset

from cabaccli.codec.simd.vectors cimport magnitude
from cabaccli.codec.lossless.wavefront.layout cimport REACH, Proxies, proxy_at
from cabaccli.codec.lossless.wavefront.prediction cimport MAX_TAPS


cdef enum:
    RUN = 16  # samples side by side
    RUNS = 16
    BATCH = RUN * RUNS
    MAX_TERM = 2047  # so that a batch's sums fit 32 bits
    FLOOR_MEANS = 2  # added to each activity, so that the flattest samples do not decide alone
    ACTIVITY_TERMS = 6  # the first terms are the target and its nearest neighbours


cdef struct Term:
    # A tap less its plane's first tap, which is the term's `origin`.
    const Proxies* proxies
    Py_ssize_t offset  # in bytes
    int origin


cdef struct Batch:
    int32_t taps[MAX_TAPS + 1][BATCH]
    int16_t weighted[MAX_TAPS + 1][BATCH]


cdef inline void gather_run(int32_t* out, Proxies proxies, const char* first, int count) noexcept nogil:
    cdef Py_ssize_t across = proxies.view.strides[1]
    cdef int k
    if proxies.table != NULL or count < RUN:
        for k in range(count):
            out[k] = proxy_at(&proxies, first + k * across, proxies.view.itemsize == 2, proxies.table != NULL)
    elif proxies.view.itemsize == 2:
        for k in range(<int>RUN):
            out[k] = proxy_at(&proxies, first + k * across, True, False)
    else:
        for k in range(<int>RUN):
            out[k] = proxy_at(&proxies, first + k * across, False, False)


cdef inline void add_batch(double* moments, Batch* batch, const Term* terms, int count) noexcept nogil:
    """A sample counts for less where there is more activity, as the cost of an error does."""
    cdef float gains[BATCH]
    cdef int32_t activities[BATCH]
    cdef const int32_t* origin
    cdef int32_t product = 0, term
    cdef float floor
    cdef int i, j, k
    memset(activities, 0, sizeof(activities))
    for i in range(<int>ACTIVITY_TERMS):
        origin = batch.taps[terms[i].origin]
        for k in range(<int>BATCH):
            activities[k] += magnitude(batch.taps[i][k] - origin[k])
    for k in range(<int>BATCH):
        product += activities[k]
    floor = 3 + product * (<float>FLOOR_MEANS / <float>BATCH)
    for k in range(<int>BATCH):
        gains[k] = <float>MAX_TERM / (activities[k] + floor)
    for i in range(count):
        origin = batch.taps[terms[i].origin]
        for k in range(<int>BATCH):
            term = <int32_t>((batch.taps[i][k] - origin[k]) * gains[k])
            batch.weighted[i][k] = <int16_t>min(max(term, -MAX_TERM), <int32_t>MAX_TERM)
    for i in range(count):
        for j in range(i + 1):
            product = 0
            for k in range(<int>BATCH):
                product += batch.weighted[i][k] * batch.weighted[j][k]
            moments[i * count + j] += product


cdef inline double add_moments(double* moments, Batch* batch, const Term* terms, int count,
                               int batches) noexcept nogil:
    """Fills the lower triangle from runs all over the plane. Returns the first term's mean magnitude."""
    cdef const Proxies* own = terms[0].proxies
    cdef Py_ssize_t rows = own.view.shape[0] - REACH - 1, columns = own.view.shape[1] - 2 * REACH, x, y
    cdef int length = min(columns, <Py_ssize_t>RUN), index, run, i
    cdef const Proxies* proxies
    cdef uint32_t turn = 0
    cdef double total = 0
    memset(batch.taps, 0, count * sizeof(batch.taps[0]))
    for index in range(batches):
        for run in range(<int>RUNS):
            turn += 0x9E3779B1U  # the golden ratio spreads the runs evenly
            y = REACH + (run * batches + index) * rows // (RUNS * batches)
            x = REACH + ((turn >> 16) * (columns - length + 1) >> 16)
            for i in range(count):
                proxies = terms[i].proxies
                gather_run(batch.taps[i] + run * RUN, proxies[0],
                           proxies.view.data + y * proxies.view.strides[0]
                           + x * proxies.view.strides[1] + terms[i].offset, length)
        add_batch(moments, batch, terms, count)
        for i in range(<int>BATCH):
            total += magnitude(batch.taps[0][i] - batch.taps[terms[0].origin][i])
    return total / (batches * RUNS * length)
