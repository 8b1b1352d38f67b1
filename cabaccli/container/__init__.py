"""Chunks and metadata, as docs/format.md specifies them. It knows nothing of the coders."""
