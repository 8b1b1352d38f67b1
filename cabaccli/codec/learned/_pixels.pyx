# Codes pixels exactly, in raster order: as a repeat of an earlier one, or sample by sample.

cimport cython
from libc.stdint cimport int32_t, uint8_t, uint32_t
from libc.string cimport memset

from cabaccli.codec.learned.network cimport Network, bind_network, set_context
from cabaccli.codec.learned.regression cimport RUN, TAPS, Fit, Regression, close_run
from cabaccli.codec.learned.repeats cimport (
    NEIGHBOURS, NOWHERE, Repeats, Sighting, code_flat, gather_guesses, is_flat, learn_pixel, mix, try_guesses,
)
from cabaccli.codec.learned.residuals cimport Residuals, code_sample
from cabaccli.codec.simd.vectors cimport address

include "cabaccli/codec/learned/coder.pxi"


cdef enum:
    MARGIN = 4  # pixels above, left and right of the picture


@cython.final
cdef class PixelCoder(Coder):
    """One segment's coder, over a `pixels.PixelMemory`. Decodes `payload`, or encodes if that is None."""

    cdef Network repeat_network, sample_network
    cdef Repeats repeats
    cdef Residuals residuals
    cdef int32_t* samples
    cdef int width, height, channels, stride
    cdef object kept

    def __init__(self, memory, bytes payload):
        cdef Regression* regression
        cdef int channel, i
        self.kept = memory
        self.start(payload)
        bind_network(&self.repeat_network, memory.repeat_network)
        bind_network(&self.sample_network, memory.sample_network)
        set_context(&self.repeat_network, NULL, 0)
        set_context(&self.sample_network, NULL, 0)
        self.samples = <int32_t*>address(memory.samples)
        self.height, self.width, self.channels = memory.picture.shape
        self.stride = self.width + 2 * MARGIN

        self.residuals.channels, self.residuals.stride = self.channels, self.stride
        self.residuals.subtracted, self.residuals.graphic = memory.subtracted, memory.graphic
        self.residuals.spreads = <int32_t*>address(memory.spreads) + MARGIN * self.channels
        for i in range(3):
            self.residuals.errors[i] = <int32_t*>address(memory.errors[i]) + MARGIN * self.channels
        for channel in range(self.channels):
            self.residuals.largest[channel] = memory.largest[channel]
            regression = &self.residuals.regressions[channel]
            regression.fits = <Fit*>address(memory.fits[channel])
            regression.fit_count = len(memory.fits[channel])
            for i in range(<int>TAPS):
                source, right, down = memory.taps[channel][i]
                regression.channels[i] = source
                regression.offsets[i] = (down * self.stride + right) * self.channels + source
        if memory.graphic:
            self.bind_repeats(memory)

    cdef int bind_repeats(self, memory) except -1:
        cdef int i
        self.residuals.colours_seen = <Sighting*>address(memory.colours_seen)
        self.repeats.samples = self.samples
        self.repeats.channels, self.repeats.stride = self.channels, self.stride
        self.repeats.colours = <uint32_t*>address(memory.colours)
        self.repeats.displacements = <int32_t*>address(memory.displacements) + <int>MARGIN
        self.repeats.outcomes = <uint8_t*>address(memory.outcomes) + <int>MARGIN
        self.repeats.sightings = <Sighting*>address(memory.sightings)
        for i in range(<int>NEIGHBOURS):
            right, down = memory.neighbours[i]
            self.repeats.neighbours[i] = down * self.stride + right
        for i in range(4):
            self.repeats.flat_chances[i] = 1 << 24
        return 0

    cdef int32_t* pixel_at(self, int32_t position) noexcept nogil:
        return self.samples + <Py_ssize_t>position * self.channels

    cdef void copy_pixel(self, int32_t target, int32_t source) noexcept nogil:
        cdef int channel
        for channel in range(self.channels):
            self.pixel_at(target)[channel] = self.pixel_at(source)[channel]
        if self.residuals.graphic:
            self.repeats.colours[target] = self.repeats.colours[source]

    cdef void code_samples(self, int32_t position, int x, int y) noexcept nogil:
        cdef int32_t* pixel = self.pixel_at(position)
        cdef const int32_t* west = self.pixel_at(position - 1)
        cdef const int32_t* north = self.pixel_at(position - self.stride)
        cdef int channel
        for channel in range(self.channels):
            self.residuals.means[channel] = west[channel] + north[channel]
        for channel in range(self.channels):
            code_sample(&self.coder, &self.sample_network, &self.residuals, pixel, x, y, channel)

    cdef void code_graphic_pixel(self, int32_t position, int x, int y) noexcept nogil:
        cdef Repeats* repeats = &self.repeats
        cdef bint flat = is_flat(repeats, position, x)
        cdef int32_t source
        cdef uint32_t colour = 0
        cdef int failures, channel
        if flat and code_flat(&self.coder, repeats, position):
            self.copy_pixel(position, position - 1)
            repeats.outcomes[x] = 0
            return
        source = try_guesses(&self.coder, &self.repeat_network, repeats, position, x,
                             gather_guesses(repeats, position, x), flat, &failures)
        if source != NOWHERE:
            self.copy_pixel(position, source)
        else:
            self.code_samples(position, x, y)
            for channel in range(self.channels):
                colour = mix(colour, self.pixel_at(position)[channel])
            repeats.colours[position] = colour
        learn_pixel(repeats, position, x)
        repeats.outcomes[x] = failures

    cdef void code_row(self, int y) noexcept nogil:
        cdef int32_t start = (y + MARGIN) * self.stride + MARGIN
        cdef int32_t* oldest = self.residuals.errors[2]
        cdef int x, i, j
        self.residuals.errors[2] = self.residuals.errors[1]
        self.residuals.errors[1] = self.residuals.errors[0]
        self.residuals.errors[0] = oldest
        memset(oldest, 0, self.width * self.channels * sizeof(int32_t))
        for i in range(1, MARGIN + 1):
            self.copy_pixel(start - i, start - self.stride)
        for x in range(self.width):
            if self.coder.failed:
                return
            if self.residuals.graphic:
                self.code_graphic_pixel(start + x, x, y)
            else:
                self.code_samples(start + x, x, y)
            if x % RUN == RUN - 1 or x == self.width - 1:
                for i in range(self.channels):
                    close_run(self.residuals.regressions + i, x)
            if y == 0:  # the margin above takes the latest pixel, so that north stands in for west
                for i in range(1, MARGIN + 1):
                    for j in range(MARGIN + 1):
                        self.copy_pixel(start + x + j - i * self.stride, start + x)
        for i in range(<int>MARGIN):
            self.copy_pixel(start + self.width + i, start + self.width - 1)

    def code(self):
        cdef int y
        with nogil:
            for y in range(self.height):
                self.code_row(y)
