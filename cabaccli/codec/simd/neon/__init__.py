"""The kernels as built for NEON, which every 64-bit ARM processor has."""
