"""Measuring with a generator and a scope: the bench file, and the steps of one measurement."""
