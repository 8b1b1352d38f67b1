"""Kernels built for processors with AVX-512 and its neural network instructions."""
