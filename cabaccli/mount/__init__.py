"""`cabac mount`: an archive's originals as a read-only file system."""
