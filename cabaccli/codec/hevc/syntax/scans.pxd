# The scan orders (H.265 6.5.3 to 6.5.5).

from libc.stdint cimport uint8_t

from cabaccli.codec.hevc.syntax.coder cimport DIAGONAL_SCAN, HORIZONTAL_SCAN, VERTICAL_SCAN


cdef struct Place:
    uint8_t x, y


cdef struct Scans:
    Place places[4][3][64]  # by log2 of the square's side, and scanIdx


cdef inline void fill_scans(Scans* scans) noexcept nogil:
    cdef int log2_side, side, diagonal, x, i
    for log2_side in range(4):
        side, i = 1 << log2_side, 0
        for diagonal in range(2 * side - 1):
            for x in range(max(diagonal - side + 1, 0), min(diagonal + 1, side)):
                scans.places[log2_side][<int>DIAGONAL_SCAN][i] = Place(x, diagonal - x)
                scans.places[log2_side][<int>HORIZONTAL_SCAN][i] = Place(i % side, i // side)
                scans.places[log2_side][<int>VERTICAL_SCAN][i] = Place(i // side, i % side)
                i += 1


cdef inline int index_in(const Place* scan, int x, int y) noexcept nogil:
    """The place must be in the scan."""
    cdef int i = 0
    while scan[i].x != x or scan[i].y != y:
        i += 1
    return i
