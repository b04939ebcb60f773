"""Modes, theory and plots for rings of inhibiting cells."""
