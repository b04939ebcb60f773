"""Naming the faulty part from waveforms."""
