"""The schemes that write no files: researchers' own, and HEVC's and VVC's residual coding."""
