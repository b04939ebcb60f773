"""Simulated instruments: SCPI servers on loopback, wired to a simulated build.

They share no code with the drivers, so that the two can disagree.
"""
