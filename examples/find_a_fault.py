"""Name the wrong part of a simulated build; then replace it, and fit the build's twin."""

import circuits
import hwloop

drawn = circuits.preset("nagumo", stages=10)
# The whole batch of capacitors is 8 % high, and stage 6 has the wrong resistor.
repaired = drawn.changed({"C1": "108n"})
faulty = repaired.changed({"6.R2": "1k5"})

with hwloop.open_rig("model", faulty) as rig:
    waveforms = rig.play([0.002, 0.027], faulty.all_taps, keep=0.05)
found = hwloop.diagnose(drawn, waveforms)
print(found, end="\n\n")

with hwloop.open_rig("model", repaired) as rig:
    measured = hwloop.dispersion(rig, ["19ms", "22ms", "40ms"], pulses=8)
fitted = hwloop.fit(measured, drawn)
print(fitted)
fitted.save("twin.toml")
