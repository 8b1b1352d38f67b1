"""Arrays to bytes and back: no files, no printing."""
