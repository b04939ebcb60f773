"""Experiments, written once for every rig. Each module holds one, with its `Run` subclass."""
