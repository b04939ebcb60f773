"""From waveforms to the times of pulses, and from those to pairs and trains."""
