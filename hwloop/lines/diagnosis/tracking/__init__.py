"""Faults found by predicting each probed stage from the waveforms of its neighbours."""
