# Codes pixels exactly, in raster order: as a repeat of an earlier one, or sample by sample.

cimport cython
from libc.stdint cimport int32_t, uint8_t, uint16_t, uint32_t
from libc.string cimport memset

from cabaccli.codec.core._checks cimport View, int32s, require, structs, uint8s, uint16s, uint32s, view_of
from cabaccli.codec.engines.learned._engine cimport Coder
from cabaccli.codec.engines.learned.meter cimport charge
from cabaccli.codec.engines.learned.network cimport Network, set_shared
from cabaccli.codec.lossless.pixels.features cimport MAX_CHANNELS, repeat_shape, sample_shape
from cabaccli.codec.lossless.pixels.hashing cimport NOWHERE, HashEntry, HashTable, mix
from cabaccli.codec.lossless.pixels.regression cimport RUN, TAPS, Fit, Regression, close_run
from cabaccli.codec.lossless.pixels.repeats cimport (
    NEIGHBOURS, ORDERS, Repeats, gather_candidates, try_candidates, update_sources,
)
from cabaccli.codec.lossless.pixels.residuals cimport RESIDUAL_ROWS, Residuals, code_sample
from cabaccli.codec.lossless.pixels.runs cimport (
    FLAT_ADAPTATION, MATCH_ADAPTATION, MAX_MATCH_PROBABILITY, Runs, adapt, code_copy, flat_probability,
    is_flat, match_of, match_probability, start_runs,
)


cdef enum:
    MARGIN = 4  # pixels above, left and right of the picture
    METERED_LOG = 3  # the meter's cells are 8×8, with the bits of each channel, then of repeats


globals().update(
    FIT_BYTES=sizeof(Fit), HASH_ENTRY_BYTES=sizeof(HashEntry), MARGIN=MARGIN, METERED_SIDE=1 << METERED_LOG,
    ORDERS=ORDERS, REPEATS=repeat_shape(), RESIDUAL_ROWS=RESIDUAL_ROWS, SAMPLES=sample_shape(), TAPS=TAPS,
)


cdef HashTable hash_table(room, int bits) except *:
    require(0 < bits < 32, "another size of table")
    return HashTable(<HashEntry*>structs(room, sizeof(HashEntry), <Py_ssize_t>1 << bits), bits)


def convert(pixels, int channel, table, samples, int index, bint subtracted, bint storing):
    """Between a channel of the pixels and one of the samples, through a table; perhaps less the first."""
    cdef View outer = view_of(pixels, "BH", 3, storing), inner = view_of(samples, "i", 3, True)
    cdef Py_ssize_t last = len(table) - 1, across = outer.strides[1], count = inner.shape[2], x, y
    cdef const uint16_t* entries = uint16s(table, last + 1)
    cdef bint wide = outer.itemsize == 2
    cdef int32_t mask = -subtracted, value
    cdef int32_t* sample
    cdef char* pixel
    require(outer.shape[0] == inner.shape[0] and outer.shape[1] == inner.shape[1],
            "samples of the pixels' shape")
    require(0 <= channel < outer.shape[2] and 0 <= index < count and last >= 0, "a channel and its table")
    require(inner.strides[2] == sizeof(int32_t) and inner.strides[1] == count * inner.strides[2],
            "contiguous rows")
    with nogil:
        for y in range(outer.shape[0]):
            pixel = outer.data + y * outer.strides[0] + channel * outer.strides[2]
            sample = <int32_t*>(inner.data + y * inner.strides[0])
            for x in range(outer.shape[1]):
                if not storing:
                    value = (<uint16_t*>(pixel + x * across))[0] if wide else <uint8_t>pixel[x * across]
                    sample[x * count + index] = entries[min(value, last)] - (sample[x * count] & mask)
                    continue
                value = entries[min(max(sample[x * count + index] + (sample[x * count] & mask), 0), last)]
                if wide:
                    (<uint16_t*>(pixel + x * across))[0] = <uint16_t>value
                else:
                    pixel[x * across] = <char>value


@cython.final
cdef class PixelCoder(Coder):
    cdef Network repeat_network, sample_network
    cdef Repeats repeats
    cdef Runs runs
    cdef bint matching
    cdef Residuals residuals
    cdef int32_t* samples
    cdef int width, height, channels, stride

    def __init__(self, memory, bytes payload):
        """`memory` is a `memory.PixelMemory`."""
        Coder.__init__(self, payload)
        self.keep(memory)
        self.bind_network(&self.repeat_network, memory.repeat_network, repeat_shape())
        self.bind_network(&self.sample_network, memory.sample_network, sample_shape())
        set_shared(&self.repeat_network, NULL, 0)
        set_shared(&self.sample_network, NULL, 0)
        self.height, self.width, self.channels = memory.picture.shape
        require(self.width > 0 and 0 < self.channels <= MAX_CHANNELS, "pixels of 1 to 5 channels")
        self.stride = self.width + 2 * MARGIN
        self.samples = int32s(memory.samples, self.positions() * self.channels)
        self.bind_residuals(memory)
        if memory.style.graphic:
            self.bind_repeats(memory)

    cdef Py_ssize_t positions(self) noexcept:
        return <Py_ssize_t>(self.height + MARGIN) * self.stride

    cdef int offset_of(self, int right, int down) except? 1:
        require(-MARGIN <= right <= MARGIN and -MARGIN <= down <= 0, "neighbours within the margin")
        return down * self.stride + right

    cdef int bind_residuals(self, memory) except -1:
        cdef Residuals* residuals = &self.residuals
        cdef Regression* regression
        cdef int channel, source, i, row = self.stride * self.channels
        residuals.channels, residuals.stride = self.channels, self.stride
        residuals.subtracted, residuals.graphic = memory.subtracted, memory.style.graphic
        self.matching, residuals.sweep_step = memory.style.matching, memory.style.sweep_step
        require(residuals.sweep_step > 0 and memory.fit_count > 0, "fits to sweep")
        residuals.spreads = int32s(memory.spreads, row) + MARGIN * self.channels
        for i in range(<int>RESIDUAL_ROWS):
            residuals.rows[i] = int32s(memory.residuals[i], row) + MARGIN * self.channels
        for channel in range(self.channels):
            residuals.largest[channel] = memory.largest[channel]
            regression = &residuals.regressions[channel]
            regression.fit_count, regression.fit_bits = memory.fit_count, memory.style.fit_bits
            regression.fits = <Fit*>structs(memory.fits[channel], sizeof(Fit), regression.fit_count)
            for i in range(<int>TAPS):
                source, right, down = memory.taps[channel][i]
                require(0 <= source < self.channels, "taps within the channels")
                regression.channels[i] = source
                regression.offsets[i] = self.offset_of(right, down) * self.channels + source
        return 0

    cdef int bind_repeats(self, memory) except -1:
        cdef Repeats* repeats = &self.repeats
        cdef int i
        self.residuals.colours_seen = hash_table(memory.tables[ORDERS], memory.style.hash_bits)
        repeats.samples, repeats.channels, repeats.stride = self.samples, self.channels, self.stride
        repeats.colours = uint32s(memory.colours, self.positions())
        repeats.displacements = int32s(memory.displacements, self.stride) + <int>MARGIN
        repeats.outcomes = uint8s(memory.outcomes, self.stride) + <int>MARGIN
        for i in range(<int>ORDERS):
            repeats.tables[i] = hash_table(memory.tables[i], memory.style.hash_bits)
        for i in range(<int>NEIGHBOURS):
            right, down = memory.neighbours[i]
            repeats.neighbours[i] = self.offset_of(right, down)
        start_runs(&self.runs)
        return 0

    cdef inline int32_t* pixel_at(self, int32_t position) noexcept nogil:
        return self.samples + <Py_ssize_t>position * self.channels

    cdef inline void copy_pixel(self, int32_t target, int32_t source) noexcept nogil:
        cdef int32_t* out = self.pixel_at(target)
        cdef const int32_t* pixel = self.pixel_at(source)
        cdef Py_ssize_t channel, channels = self.channels
        if channels == 3:  # a copy of known length needs no loop
            out[0], out[1], out[2] = pixel[0], pixel[1], pixel[2]
        else:
            for channel in range(<Py_ssize_t>MAX_CHANNELS):
                if channel < channels:
                    out[channel] = pixel[channel]
        if self.residuals.graphic:
            self.repeats.colours[target] = self.repeats.colours[source]

    cdef inline void charge_at(self, int x, int y, int element) noexcept nogil:
        charge(&self.meter, &self.coder, y >> METERED_LOG, x >> METERED_LOG, element)

    cdef void code_samples(self, int32_t position, int x, int y) noexcept nogil:
        cdef int32_t* pixel = self.pixel_at(position)
        cdef const int32_t* west = self.pixel_at(position - 1)
        cdef const int32_t* north = self.pixel_at(position - self.stride)
        cdef int channel
        for channel in range(self.channels):
            self.residuals.means[channel] = west[channel] + north[channel]
        self.charge_at(x, y, self.channels)
        for channel in range(self.channels):
            code_sample(&self.coder, &self.sample_network, &self.residuals, pixel, x, y, channel)
            self.charge_at(x, y, channel)

    cdef void code_unforeseen(self, int32_t position, int x, int y, int32_t refused) noexcept nogil:
        cdef Repeats* repeats = &self.repeats
        cdef uint32_t colour = 0
        cdef int failures, channel
        cdef int32_t source = try_candidates(&self.coder, &self.repeat_network, repeats, position, x,
                                             gather_candidates(repeats, position, x), refused, &failures)
        if source != NOWHERE:
            self.copy_pixel(position, source)
        else:
            self.code_samples(position, x, y)
            for channel in range(self.channels):
                colour = mix(colour, self.pixel_at(position)[channel])
            repeats.colours[position] = colour
        update_sources(repeats, position, x)
        repeats.outcomes[x] = failures

    cdef inline bint code_graphic_pixel(self, int32_t position, int x, int y,
                                        bint follows_flat) noexcept nogil:
        """Returns whether it continued a flat run."""
        cdef Repeats* repeats = &self.repeats
        cdef uint32_t* probability
        cdef int32_t source = NOWHERE
        if is_flat(repeats, position, x, follows_flat):
            source = position - 1
            if code_copy(&self.coder, repeats, flat_probability(&self.runs, repeats, position),
                         FLAT_ADAPTATION, position, source):
                self.copy_pixel(position, source)
                repeats.outcomes[x] = 0
                return True
        elif self.matching:
            source = match_of(repeats, position, x)
            if source != NOWHERE:
                probability = match_probability(&self.runs, repeats, position, x, source)
                if probability[0] >= MAX_MATCH_PROBABILITY:
                    self.code_unforeseen(position, x, y, NOWHERE)
                    adapt(probability, repeats.colours[position] != repeats.colours[source], MATCH_ADAPTATION)
                    return False
                if code_copy(&self.coder, repeats, probability, MATCH_ADAPTATION, position, source):
                    self.copy_pixel(position, source)
                    repeats.outcomes[x], repeats.displacements[x] = 0, position - source
                    return False
        self.code_unforeseen(position, x, y, source)
        return False

    cdef void code_row(self, int y) noexcept nogil:
        cdef int32_t start = (y + MARGIN) * self.stride + MARGIN
        cdef int32_t* oldest = self.residuals.rows[2]
        cdef int x, i, j
        cdef bint flat = False
        self.residuals.rows[2] = self.residuals.rows[1]
        self.residuals.rows[1] = self.residuals.rows[0]
        self.residuals.rows[0] = oldest
        memset(oldest, 0, self.width * self.channels * sizeof(int32_t))
        for i in range(1, MARGIN + 1):
            self.copy_pixel(start - i, start - self.stride)
        for x in range(self.width):
            if self.coder.failed:
                return
            if self.residuals.graphic:
                flat = self.code_graphic_pixel(start + x, x, y, flat and y > 0)
            else:
                self.code_samples(start + x, x, y)
            if x % RUN == RUN - 1 or x == self.width - 1:
                self.charge_at(x, y, self.channels)
                for i in range(self.channels):
                    if self.residuals.regressions[i].filled:
                        close_run(self.residuals.regressions + i, x)
            if y == 0:  # the margin above takes the latest pixel, so that north stands in for west
                for i in range(1, MARGIN + 1):
                    for j in range(MARGIN + 1):
                        self.copy_pixel(start + x + j - i * self.stride, start + x)
        for i in range(<int>MARGIN):
            self.copy_pixel(start + self.width + i, start + self.width - 1)

    def code(self):
        cdef int y
        self.turn_page(((self.height - 1) >> METERED_LOG) + 1, ((self.width - 1) >> METERED_LOG) + 1,
                       self.channels + 1)
        with nogil:
            for y in range(self.height):
                self.code_row(y)
