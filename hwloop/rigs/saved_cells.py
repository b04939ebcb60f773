"""The waveforms of a single cell, from saved files."""

from collections.abc import Mapping

from analysis.core.errors import InputError
from analysis.core.records import Tap, Waveform
from hwloop.rigs.saved_files import Probe, choose_probes

_MEMBRANE = 1


def cell_waveforms(probes: list[Probe], names: Mapping[Tap, str | None]) -> dict[Tap, Waveform]:
    """The channel named for each tap, of which 1 is the membrane.

    With none named, channels called v1, v2… are at those taps, and a lone one is the membrane.
    """
    given = {tap: name for tap, name in names.items() if name}
    chosen, taps = choose_probes(probes, list(given.values()), list(given) or None)
    placed = dict(zip(taps or [_MEMBRANE] * (len(chosen) == 1), chosen, strict=False))
    if _MEMBRANE not in placed:
        channels = ", ".join(probe.channel.name for probe in probes)
        raise InputError(f"Name the membrane's channel with --membrane. Choose from: {channels}.")
    if len({id(probe) for probe in placed.values()}) < len(placed):
        raise InputError("One channel is named for two signals. Name a different one for each.")
    waveforms = {}
    for tap in sorted(placed.keys() & names.keys()):
        if (wave := placed[tap].channel.waveform) is None or len(wave) < 2:
            raise InputError(f"{placed[tap].label} holds no waveform. Save the analog trace.")
        waveforms[tap] = wave
    return waveforms
