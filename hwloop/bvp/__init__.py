"""Experiments and studies on the BVP cell."""
