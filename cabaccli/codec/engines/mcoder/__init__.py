"""Codes the table schemes' bins with H.264's binary arithmetic coder."""
