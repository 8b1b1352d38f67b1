"""A JPEG file's picture."""
