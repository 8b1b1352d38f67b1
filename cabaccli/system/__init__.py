"""The terminal, files and signals: what the commands and the benchmark need of the operating system."""
