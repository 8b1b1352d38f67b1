"""The TIFF tags that reader and writer share."""

from cabaccli.images.metadata import directories

BITS_PER_SAMPLE, COMPRESSION, PHOTOMETRIC, STRIP_OFFSETS, SAMPLES_PER_PIXEL = 258, 259, 262, 273, 277
ROWS_PER_STRIP, STRIP_BYTE_COUNTS, PREDICTOR, COLOUR_MAP, EXTRA_SAMPLES = 278, 279, 317, 320, 338
DESCRIPTION, SUB_DIRECTORIES, YCBCR_COEFFICIENTS, REFERENCE_BLACK_WHITE = 270, 330, 529, 532

WHITE_IS_ZERO, BLACK_IS_ZERO, RGB, PALETTE, MASK, SEPARATED, YCBCR, CIE_LAB, ICC_LAB = (
    0,
    1,
    2,
    3,
    4,
    5,
    6,
    8,
    9,
)
UNCOMPRESSED, LZW, OLD_JPEG, JPEG, PACKBITS = 1, 5, 6, 7, 32773
DEFLATE = (8, 32946)
FAX_COMPRESSIONS = (2, 3, 4, 32771)  # Modified Huffman, Group 3, Group 4, and the first aligned to words
JPEG_COMPRESSIONS = (6, 7, 33007, 34892)
# ExtraSamples -> the value of the "alpha" key; ordinary alpha, 2, has none.
ALPHA_KINDS = {0: b"unspecified", 1: b"premultiplied"}
STRAIGHT_ALPHA = 2

METADATA_TAGS = {"xmp": 700, "iptc": 33723, "photoshop": 34377, "icc": 34675}
RESOLUTION_TAGS = {directories.X_RESOLUTION, directories.Y_RESOLUTION, directories.RESOLUTION_UNIT}
# How samples are stored, which is no metadata: TIFF 6.0's tags for size, strips, tiles, sub-images,
# sample layout, and JPEG and YCbCr coding, and then those for depth and LERC coding.
STORAGE_TAGS = {
    *range(254, 260),
    *(262, 266, 273, 277, 278, 279, 284, 288, 289, 292, 293, 317, 320),
    *(322, 323, 324, 325, 330, 338, 339, 347),
    *range(512, 522),
    *range(529, 533),
    *(32997, 32998, 50674),
}
