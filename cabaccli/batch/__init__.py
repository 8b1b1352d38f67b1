"""Runs one job over many files: finds them, shares them out, places the outputs and reports."""
