"""Predict a train pulse by pulse from a dispersion curve, then restore it from the far end."""

import circuits
import hwloop
from analysis import trains

# Open a bench file in place of "model" to put a real line to the same test.
with hwloop.open_rig("model", circuits.preset("nagumo")) as rig:
    curve = hwloop.dispersion(rig, [period * 1e-3 for period in (17, 18, 19, 20, 22, 25, 30, 60)])
    played = hwloop.statistics(rig, trains.uniform(mean=21e-3, sd=1.5e-3, pulses=200, seed=0))

prediction = hwloop.predict(played, using=curve)
print(prediction)
print(hwloop.predict(played, using=curve, restore=True))
prediction.plot().savefig("prediction.png")
