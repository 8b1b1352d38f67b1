"""What all coders share: the pipelines' contract, threads, memory, checks and measures."""
