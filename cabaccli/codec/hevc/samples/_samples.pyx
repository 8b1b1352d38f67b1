# Walks a tape, and rebuilds every block.

from libc.stdint cimport int16_t

from cabaccli.codec.core._checks cimport uint16s
from cabaccli.codec.hevc.samples.intra cimport predict_block
from cabaccli.codec.hevc.samples.planes cimport Plane
from cabaccli.codec.hevc.samples.residual cimport add_residual
from cabaccli.codec.hevc.syntax.coder cimport Coder, Element, Picture, Site, Tape, TransformBlock
from cabaccli.codec.hevc.syntax.state cimport Walk
from cabaccli.codec.hevc.syntax.tape cimport next_levels, open_tape, take_element
from cabaccli.codec.hevc.syntax.walk cimport open_walk, walk_picture


cdef struct Rebuilder:
    Coder coder
    Tape tape
    Plane planes[3]


cdef int on_element(Coder* coder, const Picture* _picture, Element _element,
                    const Site* _site) noexcept nogil:
    return take_element(&(<Rebuilder*>coder).tape, coder)


cdef void on_block(Coder* coder, const Picture* picture, const TransformBlock* block) noexcept nogil:
    cdef Rebuilder* rebuilder = <Rebuilder*>coder
    cdef const int16_t* levels = next_levels(&rebuilder.tape, coder, block.has_levels << 2 * block.log2_size)
    predict_block(picture, block, &rebuilder.planes[block.component])
    if not coder.failed:
        add_residual(picture, block, levels, &rebuilder.planes[block.component])


def rebuild(outline, tape, planes):
    """Returns whether the tape is that picture's."""
    cdef Rebuilder rebuilder
    cdef Walk walk
    rebuilder.coder = Coder(on_element, on_block, False)
    open_tape(&rebuilder.tape, tape)
    kept = open_walk(&walk, &rebuilder.coder, outline)
    for component, (height, width) in enumerate(outline.plane_shapes()):
        rebuilder.planes[<int>component] = Plane(uint16s(planes[component], height * width), width)
    with nogil:
        walk_picture(&walk)
    del kept
    return not rebuilder.coder.failed
