"""The loops of the recipes. `_deflate` and `_rows` are the doors; the logic is in the .pxd files."""
