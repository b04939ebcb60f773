"""Drive a resting BVP cell into chaos, and check a build from 1 % parts by its statistics."""

import numpy as np

import circuits
import hwloop

cell = circuits.preset("bvp", z0=0)
exact = circuits.forced_response(cell.equations, z1=0.2, f=0.19)
print(f"The equations: {exact.name}, with a Lyapunov exponent of {exact.lyapunov:.3f}")

with hwloop.open_rig("model", cell.built(0.01, np.random.default_rng(0))) as rig:
    built = hwloop.forced(rig, amplitude="0.2mA", frequency="6.333kHz")
with hwloop.open_rig("model", cell) as rig:
    verdict = hwloop.compare(built, built.repeat(rig))
print(verdict)
verdict.plot().savefig("chaos.png")
