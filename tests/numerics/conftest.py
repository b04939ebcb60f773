import numpy as np
import pytest

from circuits.numerics.compiler.simulation import Simulation
from circuits.numerics.compiler.wiring import Probe, Source, Wiring
from circuits.spice import ngspice
from circuits.spice.flattening import flatten

STOP = 4e-3
CHANGES = np.array([0.2, 1.0, 1.8, 2.6, 3.2]) * 1e-3
LEVELS = np.array([4.0, -3.0, 1.5, -1.0, 0.0])
# Between the changes, so that no sample falls on a jump.
START, DT, SAMPLES = 5e-6, 20e-6, 199


@pytest.fixture
def beside_ngspice():
    """Drive node v of some cards through 1 kΩ, with 5 V on vcc. Gives both simulators' waveforms.

    The cards get 100 nF from v to ground, so that v sweeps slowly from -3 V to 4 V.
    """

    def run(cards, nodes=("v",), tolerance=1e-7, step="1u"):
        text = f".subckt cell v vcc\nCsweep v 0 100n\n{cards}\n.ends\n"
        wiring = Wiring(1, "v", "v", supplies={"vcc": 5.0}, sources=[Source(0, ohms=1e3)])
        probes = [Probe(0, node) for node in nodes]
        ours = np.full((len(nodes), SAMPLES), np.nan)
        simulation = Simulation(flatten(text, "cell"), wiring, probes, tolerance=tolerance)
        simulation.advance(STOP, CHANGES, LEVELS, ours, DT, START)

        steps = zip(CHANGES, [0, *LEVELS], LEVELS, strict=False)
        table = " ".join(
            f"{t:g} {before:g} {t + 1e-9:.12g} {after:g}" for t, before, after in steps
        )
        deck = (
            f"test\n{text}Vcc vcc 0 5\nVin in 0 pwl(0 0 {table})\nRin in v 1k\nX1 v vcc cell\n"
            f".options reltol=1e-5 noinit\n.tran {step} {STOP} 0 {step}\n.end\n"
        )
        with ngspice.transient(deck, STOP) as saved:
            waves = [saved[node if node == "v" else f"x1.{node}"] for node in nodes]
            times = START + DT * np.arange(SAMPLES)
            theirs = [
                np.interp(times, w.time_at(np.arange(len(w.values()))), w.values()) for w in waves
            ]
        return ours, np.array(theirs)

    return run
