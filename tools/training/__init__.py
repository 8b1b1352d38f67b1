"""Trains the models in cabaccli/codec/learned/models. Run `python -m tools.training --help`."""
