"""Codes one bin at a time, with small integer networks in front of a binary arithmetic coder."""
