# The model as a coder of HEVC's walk. One object codes a band, so that what it learns outlasts a picture.

cimport cython
from libc.stdint cimport int16_t, int32_t
from libc.string cimport memset

from cabaccli.codec.core._checks cimport int16s, int32s, require, structs
from cabaccli.codec.engines.learned._engine cimport Coder as SegmentCoder
from cabaccli.codec.engines.learned.rangecoder cimport RangeCoder
from cabaccli.codec.hevc.model.elements cimport Elements, code_element
from cabaccli.codec.hevc.model.features cimport element_shape, level_shape
from cabaccli.codec.hevc.model.history cimport History
from cabaccli.codec.hevc.model.levels cimport SCALED, Levels, code_diagonals, remember_block, start_levels
from cabaccli.codec.hevc.model.mean cimport FILTERS
from cabaccli.codec.hevc.model.spectra cimport fill_bases, start_spectra
from cabaccli.codec.hevc.model.window cimport (
    MARGINS, WINDOW_PLANES, WINDOW_ROWS, Window, ctb_height, finish_block, open_window, slide_window,
)
from cabaccli.codec.hevc.samples.intra cimport predict_block
from cabaccli.codec.hevc.syntax.coder cimport Coder, Element, Picture, Site, Tape, TransformBlock
from cabaccli.codec.hevc.syntax.state cimport Walk
from cabaccli.codec.hevc.syntax.tape cimport next_levels, open_tape, put_element, take_element
from cabaccli.codec.hevc.syntax.walk cimport open_walk, walk_picture
from cabaccli.codec.simd.vectors cimport GROUP, Head


cdef struct Rates:
    # The final learning rates. They start `haste` sixteenths higher, and half of that is gone after
    # `patience` levels.
    int32_t element_heads, level_heads, filters, haste, patience


cdef struct Model:
    Coder coder
    RangeCoder* range_coder
    Rates rates
    Py_ssize_t level_count
    Tape tape
    Window window
    Levels* levels  # apart, so that its vectors start on a cache line
    Elements elements
    History history


LEVELS, ELEMENTS = level_shape(False), element_shape()
globals().update(
    FILTERS=FILTERS, MARGINS=MARGINS, MODEL_BYTES=sizeof(Model), LEVEL_BYTES=sizeof(Levels),
    WINDOW_LINES=WINDOW_PLANES * WINDOW_ROWS,
)


cdef int on_element(Coder* coder, const Picture* picture, Element element, const Site* site) noexcept nogil:
    cdef Model* model = <Model*>coder
    cdef bint encoding = model.range_coder.encoding
    cdef int value = code_element(model.range_coder, &model.elements, &model.window, &model.history, picture,
                                  element, site, take_element(&model.tape, coder) if encoding else 0)
    if not encoding:
        put_element(&model.tape, coder, value)
    coder.failed |= model.range_coder.failed
    return value


cdef inline void set_rates(Model* model) noexcept nogil:
    cdef const Rates* rates = &model.rates
    cdef int32_t haste = 16 + <Py_ssize_t>rates.haste * rates.patience // (rates.patience + model.level_count)
    model.elements.network.head_learning_rate = rates.element_heads * haste >> 4
    model.levels.network.head_learning_rate = rates.level_heads * haste >> 4
    model.levels.filter_learning_rate = rates.filters * haste >> 4


cdef void on_block(Coder* coder, const Picture* picture, const TransformBlock* block) noexcept nogil:
    cdef Model* model = <Model*>coder
    cdef TransformBlock in_window = block[0]
    cdef int length, count = 1 << 2 * block.log2_size
    cdef int16_t* values = NULL
    slide_window(&model.window, picture, block.y << (picture.chroma_shift_y if block.component else 0))
    in_window.y &= ctb_height(picture, block.component) - 1
    predict_block(picture, &in_window, &model.window.planes[block.component])
    if block.has_levels:
        values = next_levels(&model.tape, coder, count)
        if values == NULL:
            return
        if not model.range_coder.encoding:
            memset(values, 0, count * sizeof(int16_t))
        start_spectra(&model.levels.spectra, &model.window, picture, &in_window)
        start_levels(model.levels, &model.history, picture, block)
        length = code_diagonals(model.range_coder, model.levels, block, values)
        remember_block(&model.history, model.levels, block, length)
        model.level_count += length
    else:
        model.history.nonzeros[block.component] = 0
    finish_block(&model.window, picture, &in_window, values)
    if block.has_levels:
        set_rates(model)


@cython.final
cdef class BandCoder(SegmentCoder):
    cdef Model* model

    def __init__(self, state, bytes payload):
        SegmentCoder.__init__(self, payload)
        require(level_shape(False).scaled_features == SCALED, "another count of magnitudes")
        self.keep(state)
        cdef Model* model = <Model*>structs(state.memory, sizeof(Model), 1)
        self.model, model.range_coder = model, &self.coder
        model.levels = <Levels*>structs(state.level_memory, sizeof(Levels), 1)
        model.coder = Coder(on_element, on_block, False)
        self.bind_network(&model.levels.network, state.levels, level_shape(state.levels.fixed.deep))
        self.bind_network(&model.elements.network, state.elements, element_shape())
        model.levels.filters = <Head*>int16s(state.filters, FILTERS * 2 * GROUP)
        model.rates = (<Rates*>int32s(state.rates, sizeof(Rates) // sizeof(int32_t)))[0]
        set_rates(model)
        fill_bases(&model.levels.spectra)

    def code_picture(self, outline, tape, zeros):
        """Reads the tape, or fills it. Returns whether the walk made sense."""
        cdef Model* model = self.model
        cdef Walk walk
        kept = open_walk(&walk, &model.coder, outline)
        cdef Py_ssize_t stride = walk.picture.width + MARGINS
        open_tape(&model.tape, tape)
        open_window(&model.window, int16s(zeros, WINDOW_PLANES * WINDOW_ROWS * stride), stride)
        model.elements.x = -1
        with nogil:
            walk_picture(&walk)
        del kept
        return not model.coder.failed

    @property
    def level_count(self):
        return self.model.level_count
