"""The Onchidium neuron in eight, seven, four and three variables."""

from circuits.neurons.cycles import lyapunov_exponent
from circuits.neurons.equilibria import equilibria
from circuits.parameters.catalog import preset
from hwloop.reproduce.maeda.judging import ONCHIDIUM, fire, last_stable, number
from hwloop.reproduce.rows import Row, Within, row

# Independent onset, rest and end of firing; the published end.
_EQUILIBRIA = {
    "O8": ("-3.736", "-75.39", "29.35", "~29.5"),
    "O7": ("-3.763", "-79.72", "29.34", "~29.5"),
    "O4": ("-3.763", "-79.72", "41.99", ""),
    "O3": ("-3.763", "-79.72", "40.96", "~41.0"),
}
# At each current: spikes per period, the periods of O8, O7, O4 and O3, and the peaks of O8 and O3.
_FIRING = {
    -3.0: (3, "1573.9 1534.4 1542.9 1701.4", "46.21 16.33 26.52", "37.02 9.21 25.45"),
    -2.6: (3, "1349.5 1331.7 1469.1 1448.3", "45.78 23.98 35.75", "35.89 15.60 28.42"),
    -2.5: (3, "1335.3 1325.7 irregular 1419.4", "45.65 25.97 37.82", "35.54 17.43 28.88"),
    -1.8: (2, "858.3 850.9 886.2 805.2", "43.99 40.18", "32.40 28.62"),
    -1.2: (1, "372.2 367.4 420.0 315.6", "42.58", "30.49"),
    -1.0: (1, "351.0 346.9 394.0 294.9", "42.48", "30.48"),
}
_PUBLISHED_COUNTS = {"O8": (-3.0, -1.8, -1.2, -1.0), "O3": (-3.0, -2.6, -2.5, -1.8, -1.2)}
_TANGENCIES = {"O8": "-2.397", "O7": "-2.422", "O4": "-2.579", "O3": "-2.420"}
_DOUBLINGS = {"O8": ("-1.574", "-2.152"), "O3": ("-1.347", "-1.976")}
_CHAOS = {"O8": {-2.3: "~0.4", -2.34: "~0.6"}, "O3": dict.fromkeys((-2.3, -2.35, -2.37), "~0.6")}


_CHAOTIC = Within("Chaotic means an exponent over 20 / duration; a cycle's is within about 5.")


def equilibrium_rows() -> list[Row]:
    rows = []
    for label, (onset, rest, end, published_end) in _EQUILIBRIA.items():
        branch = equilibria(preset(ONCHIDIUM[label]))
        [hopf], resting = branch.points("Hopf"), branch.at(-4)
        kinds = ", ".join("stable" if stable else "unstable" for _, stable in resting)
        rows += [
            number(
                f"{label} onset of firing, I", branch.points("fold")[0].parameter, "~-3.7", onset
            ),
            row(f"{label} equilibria at I = -4", kinds, published="stable, unstable, unstable"),
            number(f"{label} rest at I = -4, mV", resting[0][0], independent=rest),
            number(f"{label} end of firing, I", hopf.parameter, published_end, end),
        ]
        if published_end:
            rows.append(row(f"{label} end of firing", hopf.label, published="supercritical Hopf"))
    return rows


def firing_rows() -> list[Row]:
    rows = []
    for current, (count, periods, *peaks) in _FIRING.items():
        found = {label: fire(preset(name), current) for label, name in ONCHIDIUM.items()}
        at = f"at I = {current:g}"
        for (label, firing), period in zip(found.items(), periods.split(), strict=True):
            rows.append(
                row(f"{label} {at}", firing.pattern, independent=period)
                if period == "irregular"
                else number(f"{label} period {at}, ms", 1e3 * firing.period, independent=period)
            )
        for label, expected in zip(("O8", "O3"), peaks, strict=True):
            heights, firing = expected.split(), found[label]
            rows.append(
                row(
                    f"{label} spikes per period {at}",
                    firing.spikes_per_period or firing.label,
                    published=count if current in _PUBLISHED_COUNTS[label] else None,
                    independent=count,
                )
            )
            rows += [
                number(f"{label} peak {k} {at}, mV", 1e3 * peak, independent=height)
                for k, (peak, height) in enumerate(zip(firing.cycle[0], heights, strict=False), 1)
            ]
        if current in (-3.0, -1.0):
            rows.append(
                row(
                    f"O3 firing rate over O8's {at}",
                    found["O3"].rate / found["O8"].rate,
                    Within("We read 'nearly equal' as within 10 %.", relative=0.1),
                    published="nearly equal",
                    derived=1.0,
                )
            )
    return rows


def route_rows() -> list[Row]:
    """The ends of the 3-spike burst and of the first two periodic patterns above the chaos."""
    rows = [
        number(
            f"{label} tangency that creates the 3-spike burst, I",
            last_stable(preset(ONCHIDIUM[label]), -2.7, -2.2, +1),
            "~-2.42" if label == "O3" else "",
            expected,
        )
        for label, expected in _TANGENCIES.items()
    ]
    for label, values in _DOUBLINGS.items():
        for step, start, expected in zip(("1 to 2", "2 to 4"), (-1.2, -1.8), values, strict=True):
            found = last_stable(preset(ONCHIDIUM[label]), start, start - 0.8, -1)
            rows.append(number(f"{label} period doubling {step}, I", found, independent=expected))
    return rows


def chaos_rows(duration: float) -> list[Row]:
    rows = []
    for label, exponents in _CHAOS.items():
        for current, expected in exponents.items():
            exponent = lyapunov_exponent(preset(ONCHIDIUM[label]), current, duration, 30.0)
            kind = "chaotic" if exponent > 20 / duration else "regular"
            rows += [
                row(f"{label} at I = {current}", kind, _CHAOTIC, published="chaotic"),
                number(f"{label} Lyapunov exponent at I = {current}, 1/s", exponent, "", expected),
            ]
    return rows
