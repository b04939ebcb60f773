"""What the experiments on a BVP cell have in common."""

from collections.abc import Mapping, Sequence

from analysis.core.errors import InputError, check_choice
from analysis.core.files import PathLike
from analysis.core.quantities import parse_quantity
from analysis.core.records import Recording, Tap, Waveform
from analysis.timing.edges import Polarity
from analysis.timing.spikes import Spikes, find_spikes, noise_level
from circuits.bvp.cell import MEMBRANE, BvpCell
from circuits.bvp.model import MAX_SAMPLES
from circuits.parameters.circuit import Circuit
from hwloop.rigs.rig import Source
from hwloop.rigs.saved_cells import cell_waveforms
from hwloop.rigs.saved_files import SavedFiles

_HYSTERESIS_IN_V0, _HYSTERESIS_IN_NOISE = 0.05, 5.0


def as_cell(circuit: Circuit | None) -> BvpCell:
    if not isinstance(circuit, BvpCell):
        name = circuit.name if circuit else "This"
        raise InputError(f"{name} is not a BVP cell. Choose one, such as the preset bvp.")
    return circuit


def watched(cell: BvpCell, taps: Sequence[Tap]) -> list[int]:
    if MEMBRANE not in taps:
        raise InputError("The taps must include 1, the membrane.")
    return sorted(set(cell.check_taps(taps)))


def check_length(cell: BvpCell, seconds: float) -> None:
    if (samples := seconds / cell.sample_time) > MAX_SAMPLES / 5:
        raise InputError(
            f"A run of {seconds:.3g} s would hold {samples:.2g} samples a tap, past the limit of "
            f"{MAX_SAMPLES / 5:.0g}. Shorten it, and check the units."
        )


def read_cell(
    paths: PathLike | Sequence[PathLike], names: Mapping[Tap, str | None], dt: float | str | None
) -> tuple[Recording, Source]:
    """The named channels of saved files, over the time that all of them cover."""
    files = SavedFiles.read(paths, dt)
    probes, notes = files.first_acquisition()
    waves = cell_waveforms(probes, names)
    start, stop = max(w.t0 for w in waves.values()), min(w.end for w in waves.values())
    waves = {tap: wave.window(start, stop) for tap, wave in waves.items()}
    if min(map(len, waves.values())) < 2:
        raise InputError("These channels do not overlap in time. Save them from one acquisition.")
    return Recording({}, waveforms=waves, notes=tuple(notes)), files.source


def spike_settings(
    circuit: Circuit | None, threshold: float | str | None, polarity: Polarity
) -> dict[str, object]:
    """A known cell spikes upwards through 0 V; for an unknown one, the record shows how."""
    check_choice("polarity", polarity, ("auto", "positive", "negative"))
    level = None if threshold is None else parse_quantity(threshold, "V", name="The threshold")
    if circuit is not None:
        level = as_cell(circuit).threshold(MEMBRANE) if level is None else level
        polarity = "positive" if polarity == "auto" else polarity
    return {"threshold": level, "polarity": polarity}


def membrane_spikes(
    membrane: Waveform, circuit: Circuit | None, threshold: float | None, polarity: Polarity
) -> Spikes:
    hysteresis = None
    if circuit is not None:
        least = _HYSTERESIS_IN_V0 * as_cell(circuit).parts["V0"]
        hysteresis = max(least, _HYSTERESIS_IN_NOISE * noise_level(membrane))
    return find_spikes(membrane, threshold=threshold, hysteresis=hysteresis, polarity=polarity)
