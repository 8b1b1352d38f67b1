"""The TIFF tags that reader and writer share."""

from cabaccli.images import exif

BITS_PER_SAMPLE, COMPRESSION, PHOTOMETRIC, STRIP_OFFSETS, SAMPLES_PER_PIXEL = 258, 259, 262, 273, 277
ROWS_PER_STRIP, STRIP_BYTE_COUNTS, PREDICTOR, COLOUR_MAP, EXTRA_SAMPLES = 278, 279, 317, 320, 338
DESCRIPTION = 270

WHITE_IS_ZERO, BLACK_IS_ZERO, RGB, PALETTE, SEPARATED, YCBCR, CIE_LAB, ICC_LAB = 0, 1, 2, 3, 5, 6, 8, 9
# ExtraSamples -> the value of the "alpha" key; ordinary alpha, 2, has none.
ALPHA_KINDS = {0: b"unspecified", 1: b"premultiplied"}
STRAIGHT_ALPHA = 2

METADATA_TAGS = {"xmp": 700, "iptc": 33723, "photoshop": 34377, "icc": 34675}
RESOLUTION_TAGS = {exif.X_RESOLUTION, exif.Y_RESOLUTION, exif.RESOLUTION_UNIT}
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
