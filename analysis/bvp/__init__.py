"""Estimators and plots for a BVP cell under a sine or a swept bias."""
