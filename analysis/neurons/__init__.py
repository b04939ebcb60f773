"""Firing patterns of neurons, and their plots."""
