"""An archive: a tree of compressed files that mirrors a tree of originals."""
