"""Real files from cabac, compared with those of other codecs."""
