"""Simulated instruments: SCPI servers on loopback, wired to a simulated build.

Nothing here is shared with `hwloop.instruments`, so that twin and driver can disagree.
"""
