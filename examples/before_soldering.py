"""Will a line from 5 % parts work, and what bias suits it? All of it is simulated."""

import circuits
import hwloop

line = circuits.preset("nagumo", stages=12)

spread = hwloop.tolerance(line, "5%", builds=48, seed=1, periods=["20ms", "40ms"])
print(*spread.findings(), sep="\n")

trimmed = line.changed({"Vs": spread.bias.best})
print(hwloop.sweep(trimmed, {"period": "8ms:24ms:33"}))
