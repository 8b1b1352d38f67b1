"""The study of binarizations: its sources, trials, tables and charts."""
