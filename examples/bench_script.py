"""Measure a line through pyvisa. With your own bench file in its place, the rest stays the same."""

import tempfile
from pathlib import Path

import circuits
import hwloop

line = circuits.preset("fhn3-negative")
with (
    tempfile.TemporaryDirectory() as folder,
    hwloop.SimulatedBench(line, generator="rigol-dg1000z", scope="tektronix") as simulated,
):
    bench_file = simulated.write(Path(folder, "bench.toml"))
    with hwloop.open_rig(bench_file, line) as bench:
        measured = hwloop.transfer(bench, mean=60e-3, sd=10e-3, pulses=600, taps=(5, 15))

print(measured)
print(hwloop.compare(measured))
