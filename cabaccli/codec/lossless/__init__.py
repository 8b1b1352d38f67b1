"""Coders that keep every sample, of pictures and of arrays."""
