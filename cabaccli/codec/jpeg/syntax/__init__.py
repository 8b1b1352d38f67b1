"""JPEG files to coefficients and back, bit for bit. Nothing here models or compresses."""
