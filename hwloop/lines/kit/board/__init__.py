"""A printed circuit board for the 5 V lines: KiCad project, Gerber files and parts to buy."""
