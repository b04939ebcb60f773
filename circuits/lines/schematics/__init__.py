"""Drawings of a stage, for a kit and for a notebook."""
