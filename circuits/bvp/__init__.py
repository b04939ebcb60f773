"""The BVP (FitzHugh-Nagumo) cell, with a constant or sinusoidal stimulus."""
