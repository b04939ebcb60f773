"""Small circuits drawn at random, against ngspice."""

import numpy as np
import pytest

pytestmark = pytest.mark.needs("ngspice")
INNER = ("a", "b", "c")
MODELS = """
.model d d(is=1p n=1.3 rs=5 cjo=1n bv=3)
.model npn npn(is=1e-14 bf=50 vaf=50 rb=30 cje=0.2n cjc=0.1n)
.model pnp pnp(is=1e-14 bf=40 re=2 tf=10n)
.model njf njf(vto=-1.5 beta=0.3m lambda=0.02)
.model nmos nmos(vto=0.8 kp=0.5m gamma=0.4 lambda=0.02)
.model pmos pmos(vto=-0.8 kp=0.3m)
"""


def random_cards(seed):
    """Every node has a resistor and a capacitor, and no source has the gain to make a latch."""
    random = np.random.default_rng(seed)

    def size(low, high):
        return f"{np.exp(random.uniform(np.log(low), np.log(high))):.4g}"

    def either(*choices):
        return random.choice(choices)

    cards = [
        f"R{node} {node} {either('v', 'v', *INNER[:k])} {size(500, 5e3)}\n"
        f"C{node} {node} 0 {size(1e-9, 1e-7)}"
        for k, node in enumerate(INNER)
    ]
    for k in range(5):
        x, y, z = random.permutation(["v", "0", "supply", *INNER])[:3]
        cards += [
            either(
                f"R{k} {x} {y} {size(1e3, 1e5)}",
                f"C{k} {x} {y} {size(1e-10, 1e-7)}",
                f"L{k} {x} l{k} {size(1e-3, 0.3)}\nR{k} l{k} {y} {size(1e3, 1e4)}",
                f"D{k} {x} {y} d",
                f"Q{k} {x} b{k} {z} {either('npn', 'pnp')}\nR{k} b{k} {y} 100k",
                f"J{k} {x} {y} {z} njf",
                f"M{k} {x} {y} {z} 0 nmos",
                f"M{k} {x} {y} {z} vcc pmos",
                f"G{k} {x} 0 {y} {z} {size(1e-5, 5e-5)}",
                f"B{k} {x} {y} I={size(1e-4, 1e-3)}*tanh({size(0.3, 5)}*v({x},{y}))",
                f"B{k} {x} {y} I={size(1e-4, 1e-2)}*uramp(v({x},{y})-1)^2",
            )
        ]
    return "\n".join([*cards, "Rsupply vcc supply 2k", MODELS])


@pytest.mark.parametrize("seed", [*range(11), 37])  # the last has a loop of inductors
def test_a_random_circuit_does_what_it_does_in_ngspice(seed, beside_ngspice):
    ours, theirs = beside_ngspice(random_cards(seed), ("v", *INNER), tolerance=1e-5)
    assert np.ptp(theirs) > 0.5
    assert np.abs(ours - theirs).max() < 0.002 * np.ptp(theirs)
