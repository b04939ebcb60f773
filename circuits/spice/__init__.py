"""SPICE: decks, the ngspice runner, op-amp models and users' subcircuits."""
