"""H.264's binary arithmetic coder."""
