"""Measure a simulated build through pyvisa, and judge it against the equations."""

import circuits
import hwloop

line = circuits.preset("fhn3-negative")
# Put the path of a bench file in place of "virtual" to measure a real build.
with hwloop.open_rig("virtual", line) as bench:
    measured = hwloop.transfer(bench, mean="60ms", sd="10ms", pulses=200, taps=(5, 15))
print(measured)

verdict = hwloop.compare(measured)
print(verdict)
verdict.report("report.html")
