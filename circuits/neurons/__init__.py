"""Conductance-based neurons of the Hodgkin-Huxley type, and their reductions."""
