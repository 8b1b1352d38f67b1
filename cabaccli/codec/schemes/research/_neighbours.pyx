"""Walks a tree as _tree.pyx does, but looks each bin's context up by its label and its symbol's class.

template.py and neighbours.py describe the tables.
"""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from cabaccli.codec.engines.mcoder cimport _mcoder as m

cdef enum:
    # The columns of `taps`, and of `groups`.
    DISTANCE, BLOCK_X, TAP_FIELDS
cdef enum:
    LOWEST, HIGHEST, GROUP_FIELDS

cdef struct Cursor:
    const int64_t* taps
    const int32_t* tap_starts
    const int32_t* groups
    const int32_t* classes
    Py_ssize_t group_count, block_size, columns
    Py_ssize_t index, position, column


cdef Cursor start_cursor(template) except *:
    """The pointers last as long as `template` does."""
    cdef const int64_t[:, ::1] taps = template.taps
    cdef const int32_t[::1] tap_starts = template.tap_starts
    cdef const int32_t[:, ::1] groups = template.groups
    cdef const int32_t[:, ::1] classes = template.classes
    cdef Py_ssize_t group, combinations = 1
    if taps.shape[1] != TAP_FIELDS or groups.shape[1] != GROUP_FIELDS:
        raise ValueError("the template's tables have the wrong columns")
    for group in range(groups.shape[0]):
        combinations *= groups[group, HIGHEST] - groups[group, LOWEST] + 1
    if (
        classes.shape[1] != combinations
        or tap_starts.shape[0] != classes.shape[0] * groups.shape[0] + 1
        or tap_starts[tap_starts.shape[0] - 1] != taps.shape[0]
    ):
        raise ValueError("the template's tables disagree in size")
    return Cursor(
        &taps[0, 0], &tap_starts[0], &groups[0, 0], &classes[0, 0],
        groups.shape[0], classes.shape[0], template.columns, 0, 0, 0,
    )


cdef inline Py_ssize_t classify(const Cursor* cursor, const int32_t* values) noexcept nogil:
    cdef const int32_t* starts = cursor.tap_starts + cursor.position * cursor.group_count
    cdef const int64_t* tap
    cdef Py_ssize_t group, number, entry = cursor.position
    cdef int64_t total, value, lowest, highest
    for group in range(cursor.group_count):
        lowest = cursor.groups[GROUP_FIELDS * group + LOWEST]
        highest = cursor.groups[GROUP_FIELDS * group + HIGHEST]
        total = 0
        for number in range(starts[group], starts[group + 1]):
            tap = cursor.taps + TAP_FIELDS * number
            if tap[DISTANCE] <= cursor.index and 0 <= cursor.column + tap[BLOCK_X] < cursor.columns:
                value = values[cursor.index - tap[DISTANCE]]
                total += value if lowest < 0 else max(value, -value)
        entry = entry * (highest - lowest + 1) + min(max(total, lowest), highest) - lowest
    return cursor.classes[entry]


cdef inline void advance(Cursor* cursor) noexcept nogil:
    cursor.index += 1
    cursor.position += 1
    if cursor.position == cursor.block_size:
        cursor.position = 0
        cursor.column = cursor.column + 1 if cursor.column + 1 < cursor.columns else 0


def encode(
    const int32_t[::1] values,
    const int32_t[::1] symbols,
    const int64_t[::1] starts,
    const int32_t[::1] steps,
    template,
    const int32_t[:, ::1] context_map,
    m.Context[::1] contexts,
    uint8_t[::1] out,
):
    cdef Cursor cursor = start_cursor(template)
    cdef m.Encoder coder = m.start_encoder(&out[0], out.shape[0])
    cdef const int32_t* by_label
    cdef int64_t step, bins = 0
    cdef int32_t symbol, context
    if values.shape[0] != symbols.shape[0]:
        raise ValueError("each value needs its symbol")
    with nogil:
        while cursor.index < values.shape[0]:
            by_label = &context_map[classify(&cursor, &values[0]), 1]
            symbol = symbols[cursor.index]
            bins += starts[symbol + 1] - starts[symbol]
            for step in range(starts[symbol], starts[symbol + 1]):
                context = by_label[steps[step] >> 1]
                if context < 0:
                    m.encode_bypass(&coder, steps[step] & 1)
                else:
                    m.encode_bin(&coder, &contexts[context], steps[step] & 1)
            advance(&cursor)
    return m.finish_encoder(&coder), bins


def list_classes(const int32_t[::1] values, template, int32_t[::1] classes):
    cdef Cursor cursor = start_cursor(template)
    while cursor.index < min(values.shape[0], classes.shape[0]):
        classes[cursor.index] = classify(&cursor, &values[0])
        advance(&cursor)


def decode(
    const uint8_t[::1] payload,
    const int32_t[::1] children,
    const int32_t[::1] node_labels,
    const int32_t[::1] alphabet,
    template,
    const int32_t[:, ::1] context_map,
    m.Context[::1] contexts,
    int32_t[::1] out,
):
    cdef Cursor cursor = start_cursor(template)
    cdef m.Decoder coder = m.start_decoder(&payload[0], payload.shape[0])
    cdef const int32_t* by_label
    cdef int32_t node, context
    cdef uint64_t bin
    with nogil:
        while cursor.index < out.shape[0] and not m.exhausted(&coder):
            by_label = &context_map[classify(&cursor, &out[0]), 1]
            node = 0
            while True:
                context = by_label[node_labels[node]]
                bin = m.decode_bypass(&coder) if context < 0 else m.decode_bin(&coder, &contexts[context])
                node = children[2 * node + bin]
                if node <= 0:
                    break
            if node == 0:
                break
            out[cursor.index] = alphabet[~node]
            advance(&cursor)
    return cursor.index == out.shape[0] and m.finish_decoder(&coder)
