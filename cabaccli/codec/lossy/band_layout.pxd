# How the arrays of a `band.Band` are laid out. The block coder fills them, and the post-filter reads them.

cdef enum:
    SLACK = 8  # products read columns in eights, so rows are this much longer than the plane is wide


cdef enum:
    # What each 4×4 cell keeps of the block that covers it.
    WIDTH_USED
    HEIGHT_USED
    DIAGONALS_USED
    NONZERO_DENSITY
    LEVEL_DENSITY
    BLOCK_WIDTH
    BLOCK_HEIGHT
    DC_RESIDUAL
    CELL_FIELDS
