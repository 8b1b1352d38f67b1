# Keeps a picture's answers, and gives them again. Running off a tape fails the coder.

from libc.stdint cimport int16_t

from cabaccli.codec.core._checks cimport int16s
from cabaccli.codec.hevc.syntax.coder cimport Coder, Tape


cdef inline int open_tape(Tape* tape, arrays) except -1:
    tape.element_room, tape.level_room = len(arrays.elements), len(arrays.levels)
    tape.elements, tape.levels = int16s(arrays.elements, tape.element_room), int16s(arrays.levels,
                                                                                    tape.level_room)
    tape.element_count = tape.level_count = 0
    return 0


cdef inline int take_element(Tape* tape, Coder* coder) noexcept nogil:
    if tape.element_count == tape.element_room:
        coder.failed = True
        return 0
    tape.element_count += 1
    return tape.elements[tape.element_count - 1]


cdef inline void put_element(Tape* tape, Coder* coder, int value) noexcept nogil:
    if tape.element_count == tape.element_room:
        coder.failed = True
    else:
        tape.elements[tape.element_count] = value
        tape.element_count += 1


cdef inline int16_t* next_levels(Tape* tape, Coder* coder, int count) noexcept nogil:
    """To read or to fill. NULL if there are not so many."""
    if count > tape.level_room - tape.level_count:
        coder.failed = True
        return NULL
    tape.level_count += count
    return tape.levels + tape.level_count - count
