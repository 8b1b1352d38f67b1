"""Any file, byte for byte, as docs/format/exact.md specifies it. `packing` and `unpacking` are the doors."""
