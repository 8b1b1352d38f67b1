"""Loops over symbols and alphabets that come before any coding."""

from libc.stdint cimport int32_t, int64_t, uint32_t


def tally(const int32_t[::1] values, int64_t lowest, int64_t[:, ::1] lanes):
    """Counts into a power of two of rows in turn, so that a run of one value does not wait on one counter."""
    cdef Py_ssize_t index, last_lane = lanes.shape[0] - 1
    with nogil:
        for index in range(values.shape[0]):
            lanes[index & last_lane, values[index] - lowest] += 1


def look_up(const int32_t[::1] values, int32_t lowest, const int32_t[::1] table, int32_t[::1] out):
    """Tells whether every value had an entry that is not negative."""
    cdef Py_ssize_t index
    cdef uint32_t offset
    cdef int32_t entry, all_entries = 0
    with nogil:
        for index in range(values.shape[0]):
            offset = <uint32_t>values[index] - <uint32_t>lowest
            entry = table[offset] if offset < table.shape[0] else -1
            out[index] = entry
            all_entries |= entry
    return all_entries >= 0


def huffman_depths(int64_t[::1] weights, int32_t[::1] depths):
    """Both have 2m - 1 entries, the first m for the leaves, whose weights rise. Leaves win ties."""
    cdef Py_ssize_t nodes = weights.shape[0], leaves = (nodes + 1) // 2
    cdef Py_ssize_t node, child, leaf = 0, merged = leaves
    with nogil:
        for node in range(leaves, nodes):
            weights[node] = 0
            for _ in range(2):
                if leaf < leaves and (merged == node or weights[leaf] <= weights[merged]):
                    child, leaf = leaf, leaf + 1
                else:
                    child, merged = merged, merged + 1
                weights[node] += weights[child]
                depths[child] = node  # the parent, until the next loop
        depths[nodes - 1] = 0
        for node in range(nodes - 2, -1, -1):
            depths[node] = depths[depths[node]] + 1
