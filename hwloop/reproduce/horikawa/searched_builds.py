"""The six bench figures that the presets miss, on the op-amp builds that come nearest to them.

`benchmarks/horikawa_search.py` found these builds.
"""

from analysis.core.errors import RigError
from analysis.core.progress import log
from circuits.lines.opamp_level import opamp_level
from circuits.parameters.catalog import preset
from circuits.spice import ngspice
from hwloop.lines.transfer import transfer
from hwloop.reproduce.horikawa import lines
from hwloop.reproduce.horikawa.sizes import Sizes
from hwloop.reproduce.rows import Reproduction, Row
from hwloop.rigs.opening import open_rig

# Volts: the bias, the converter's saturation below it and its upper rail, the followers' rails.
_BUILDS = {
    "fhn3-negative": {"Vs": 7.23, "Vc": 13.51, "vp": 17.41, "fp": 21.51, "fn": -10.16},
    "fhn3-positive": {"Vs": 3.37, "Vc": 12.17, "vp": 12.37, "fp": 19.21, "fn": -15.49},
}
_MISSED = {
    "fhn3-negative": ("pulse width, ms", "c2/c1"),
    "fhn3-positive": ("fastest period, ms", "b = 1 + c1/c0", "c2/c1", "c3/c2"),
}
_REMARK = (
    "Searched builds, calibrated: the six three-variable figures that the presets miss are judged "
    "again on RC4558 builds with the printed resistors and capacitors. Their bias, their "
    "converters' saturation (9 to 15 V below the bias, with a rail 9 to 17 V above it) and their "
    "followers' rails (10 to 22 V, and -8 to -22 V) were searched. What these builds miss, no "
    "op-amp build that was tried in those ranges met. Their ratios are from one pass of the "
    "train, which scatters less than recirculation."
)


def reproduce(sizes: Sizes) -> Reproduction:
    try:
        ngspice.executable()
    except RigError as missing:
        log.warning("The op-amp builds are left out: %s", missing)
        return Reproduction([])
    return Reproduction([row for name in _BUILDS for row in _rows(name, sizes)], remarks=[_REMARK])


def _rows(name: str, sizes: Sizes) -> list[Row]:
    with open_rig("model", opamp_level(preset(name), _BUILDS[name])) as rig:
        run = transfer(rig, pulses=sizes.opamp_pulses, taps=(1, 20), snapshot=False)
        found = {"pulse width, ms": lines.pulse_width(rig), **lines.ratios(run.estimate.cepstrum)}
        if "fastest period, ms" in _MISSED[name]:
            found["fastest period, ms"] = lines.fastest_period(rig)
    printed = lines.published_figures(name)
    volts = ", ".join(f"{part} {value:g}" for part, value in _BUILDS[name].items())
    others = "; ".join(f"{each}: {found[each]:.3g}" for each in found if each not in _MISSED[name])
    note = f"With {volts} V. Its other figures are {others}."
    return [
        lines.judge(
            f"{name}, searched build", each, float(found[each]), printed[each][0], note=note
        )
        for each in _MISSED[name]
    ]
