"""One ring has many rhythms, and the voltages that it starts from choose among them."""

import analysis
import circuits

for start in ("alternating", "long:3", "long:-6", "long:8"):
    ring = circuits.preset("ring", cells=21, g=0.5, start=start)
    mode = analysis.classify_ring(ring.spikes(10.0), lone_period=ring.theory.lone_period)
    print(f"start={start}: {mode.name}, with a period of {1e3 * mode.period:.2f} ms")
