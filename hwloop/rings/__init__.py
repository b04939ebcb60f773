"""Experiments and studies on rings of inhibiting cells."""
