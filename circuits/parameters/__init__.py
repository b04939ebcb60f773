"""Circuits as plain data: values, E series, presets and circuit files."""
