"""Trains the models in cabaccli/codec/engines/learned/models. Run `python -m tools.training --help`."""
