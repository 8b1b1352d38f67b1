"""Which kernels are compiled for which instruction sets. setup.py runs this file too."""

# The kernels of these folders are compiled once for each instruction set.
FOLDERS = {"adaptive", "grid", "model", "pixels", "postfilter", "swath", "wavefront"}
# The others gain under 3% from AVX-512, which is not worth compiling them a third time.
AVX512_KERNELS = {"_pixels"}


def build_for(kernel: str, instruction_set: str) -> str:
    return "avx2" if instruction_set == "avx512" and kernel not in AVX512_KERNELS else instruction_set
