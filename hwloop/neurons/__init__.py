"""Experiments and studies on neurons."""
