"""Reduce the eight-variable Onchidium neuron to three variables, and see what survives."""

import circuits
import hwloop

full = circuits.preset("onchidium")
groups = {"V": ["m"], "y": ["m_s", "h", "n"], "z": ["h_s", "n_s"]}
# Fixing the weights adds a spike to each burst; Maeda's retuned time scales take it away again.
reduced = full.reduced(groups, freeze={"n_r": 0}, at=-70).changed({"C": 36, "C_s": 72})

runs = []
for neuron in (full, reduced):
    with hwloop.open_rig("model", neuron) as rig:
        runs.append(hwloop.firing(rig, [-3, -1.8, -1]))
    print(runs[-1])
    for point in circuits.equilibria(neuron).bifurcations:
        print(f"{point.label} at {point.parameter:.3f} nA")
    print()

runs[0].figures(runs[1:])["membrane-potential"].savefig("full-and-reduced.png")
