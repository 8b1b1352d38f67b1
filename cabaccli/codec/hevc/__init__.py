"""HEVC intra pictures, as HEIC files hold them: their syntax, and a model that codes it in fewer bits."""
