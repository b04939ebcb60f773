"""Experiments on lines, with their diagnosis, fitting, variation and kit."""
