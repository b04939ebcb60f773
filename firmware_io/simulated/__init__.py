"""Simulated boards: the firmware in simavr, or its behaviour in Python."""
