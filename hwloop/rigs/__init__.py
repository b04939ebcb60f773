"""Rigs: anything that plays a stimulus and returns what its taps saw."""
