"""Faults found by their signatures: what each would do to the whole line, at every stage."""
