"""One thin click module per subcommand. None imports NumPy or Pillow until it runs."""
