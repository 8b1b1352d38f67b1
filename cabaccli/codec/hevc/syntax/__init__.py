"""Reads HEVC intra pictures (H.265) down to their syntax elements and levels, and writes them back."""
