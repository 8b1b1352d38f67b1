"""The kinds of compressed file: how each is written, and `opener.open_file`, which opens any."""
