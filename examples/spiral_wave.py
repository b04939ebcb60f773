"""Start a spiral wave on a sheet with two stimuli, and save its picture and an animation."""

import circuits
import hwloop

sheet = circuits.preset("nagumo", sheet="50x50")

# A plane wave starts at the first row. As it leaves the middle, a corner is fired again.
with hwloop.open_rig("model", sheet) as rig:
    spiral = hwloop.activation(rig, spiral=True)

print(spiral)
spiral.plot().savefig("spiral.png")
spiral.animate("spiral.gif")
