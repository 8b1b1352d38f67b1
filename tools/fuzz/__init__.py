"""Coverage-guided fuzzing of the parsers and decoders. run.sh builds the kernels and starts it."""
