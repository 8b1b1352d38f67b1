"""Kernels built for processors with AVX2."""
