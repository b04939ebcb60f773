"""Estimators, theory and plots for pulses that travel along a line."""
