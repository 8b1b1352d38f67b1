"""The study of binarizations, its extensions, and comparisons with other codecs."""
