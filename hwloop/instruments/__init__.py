"""Drivers for generators and scopes, through pyvisa. None has been tried on hardware."""
