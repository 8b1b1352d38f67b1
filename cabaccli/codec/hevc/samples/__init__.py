"""Rebuilds the samples of an HEVC intra picture as they are before deblocking and SAO."""
