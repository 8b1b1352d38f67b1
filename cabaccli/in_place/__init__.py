"""Reads an exact file's original at any place, decoding only what a read touches."""
