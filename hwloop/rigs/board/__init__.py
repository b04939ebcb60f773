"""The rig in which an Uno plays the pulses and times them."""
