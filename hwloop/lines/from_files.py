"""From saved files to a transfer or dispersion run, which compares like any other."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from analysis.core.errors import InputError, check_choice
from analysis.core.files import PathLike
from analysis.core.quantities import format_quantity, parse_positive, rounded
from analysis.core.records import Recording, Tap, Waveform
from analysis.lines.captured_trains import (
    is_periodic,
    join_captures,
    shared_edges,
    split_trains,
    steady_period,
)
from analysis.lines.dispersion import MIN_PULSES
from analysis.timing.levels import Polarity
from analysis.timing.overview import overview_of
from analysis.timing.pairing import match_pulses
from analysis.timing.pulses import find_pulses
from analysis.timing.trains import periodic
from circuits.parameters.circuit import Circuit, Medium
from hwloop.lines.dispersion import DispersionRun
from hwloop.lines.transfer import TransferRun
from hwloop.rigs.saved_files import Channels, Probe, SavedFiles, choose_probes, record, tap_in_name
from hwloop.rigs.saved_pulses import Detector

EXPERIMENTS = ("auto", "transfer", "dispersion")
_SNAPSHOT_PULSES = 3
_SNAPSHOT_POINTS = 10_000


def analyse(
    paths: PathLike | Sequence[PathLike],
    channels: Channels = None,
    *,
    taps: Sequence[Tap] | None = None,
    circuit: Circuit | None = None,
    experiment: Literal["auto", "transfer", "dispersion"] = "auto",
    periods: Sequence[float | str] | None = None,
    threshold: float | str | None = None,
    prominence: float | str | None = None,
    polarity: Polarity = "auto",
    dt: float | str | None = None,
) -> TransferRun | DispersionRun:
    """Make a run of saved captures, from the first channel to the last.

    Irregular pulses give a transfer function and periodic ones the dispersion, unless
    `experiment` says which. `periods`, one for each periodic train, are needed only if pulses
    were lost ahead of the first tap. The other arguments are as in `read_recording`.
    """
    check_choice("experiment", experiment, EXPERIMENTS)
    if circuit is not None and not isinstance(circuit, Medium):
        raise InputError(f"No pulses travel along {circuit.name}. Use its own command's analyse.")
    if periods is not None and experiment == "transfer":
        raise InputError("A transfer function has no periods. Drop --periods or --experiment.")
    detector, files = Detector.of(threshold, prominence, polarity), SavedFiles.read(paths, dt)
    notes = files.notes
    takes: list[Recording] = []
    for probes in files.acquisitions(len(channels or taps or ()) or None):
        # A board's journal ends with the few pulses that were played for the pictures.
        if takes and 0 < len(_stimulus(probes)) < MIN_PULSES:
            continue
        placed, known = _place(probes, channels, taps, circuit, notes)
        take = _coinciding(record(placed, circuit, detector), circuit)
        notes += take.notes
        takes.append(replace(take, stimulus=_stimulus(probes), notes=()))
        _check_pulses(take, placed)
    ends = {(min(take.pulses), max(take.pulses)) for take in takes if len(take.pulses) > 1}
    if len(ends) != 1:
        raise InputError("The captures watch different stages. Pick two in each with --channels.")
    first, last = ends.pop()
    settings: dict[str, Any] = {"taps": [first, last]} | ({} if known else {"taps_known": False})
    steady = np.mean([is_periodic(take.pulses[first]) for take in takes]) >= 0.5
    run: TransferRun | DispersionRun
    if experiment == "dispersion" or periods is not None or (experiment == "auto" and steady):
        found, recordings = _periodic_trains(takes, periods, first, last, circuit, notes)
        run = DispersionRun(circuit, files.source, settings | found, recordings)
    else:
        run = TransferRun(circuit, files.source, settings, _passes(takes, first, last, notes))
    recordings = [replace(each, waveforms={}) for each in run.recordings]
    recordings[0] = replace(recordings[0], notes=tuple(dict.fromkeys(notes)))
    snapshot, overview = _snapshot(takes[0], first, last), overview_of(takes[0])
    run = replace(run, recordings=recordings, snapshot=snapshot, overview=overview)
    run.results()  # Too few pulses should be refused here, before anything is saved.
    return run


def _place(
    probes: list[Probe],
    channels: Channels,
    taps: Sequence[Tap] | None,
    circuit: Medium | None,
    notes: list[str],
) -> tuple[list[tuple[Tap, Probe]], bool]:
    """The channels at their taps, and whether those are known or merely number the channels."""
    named = any(tap_in_name(probe.channel.name) is not None for probe in probes)
    if not channels and not named and len(probes) > max(len(taps or ()), 2):
        probes = _without_idle(probes, notes)
    chosen, known = choose_probes(probes, channels, taps, fewest=2)
    if len(chosen) < 2 and not len(_stimulus(probes)):
        raise InputError(
            f"There is only {chosen[0].label}, and it takes two channels: one earlier on the line "
            "and one later. If each has a file of its own, name both files."
        )
    if known is not None:
        return list(zip(circuit.check_taps(known) if circuit else known, chosen, strict=True)), True
    ends = circuit.plan.taps if circuit else (1, 2)
    meaning = f"stages {ends[0]} and {ends[1]}" if circuit else "taps 1 and 2, one step apart"
    notes.append(
        f"{chosen[0].label} and {chosen[-1].label} are taken as {meaning}. "
        "To say which stages they watched, give --taps."
    )
    return [(ends[0], chosen[0]), (ends[1], chosen[-1])], circuit is not None


def _without_idle(probes: list[Probe], notes: list[str]) -> list[Probe]:
    """Scopes and logic analysers also save the channels that had no probe."""
    waves = [probe.channel.waveform for probe in probes]
    idle = [
        p for p, w in zip(probes, waves, strict=True) if w is not None and find_pulses(w).count == 0
    ]
    if len(probes) - len(idle) < 2:
        return probes
    notes += [f"{probe.label} shows no pulses, and is left out." for probe in idle]
    return [probe for probe in probes if probe not in idle]


def _stimulus(probes: list[Probe]) -> Any:
    """What was played, where the file is a run's own list of pulses."""
    lists = (p.channel.data for p in probes if p.channel.name == "stimulus")
    return next((times for times in lists if isinstance(times, np.ndarray)), np.empty(0))


def _check_pulses(take: Recording, placed: list[tuple[Tap, Probe]]) -> None:
    ordered = sorted(placed, key=lambda pair: pair[0])
    (first, entry), (last, outlet) = ordered[0], ordered[-1]
    sent, arrived = take.pulses[first], take.pulses[last]
    if len(sent) < MIN_PULSES:
        raise InputError(
            f"{entry.label} has {len(sent)} pulses: it takes {MIN_PULSES} for a delay, and about "
            f"40 for a transfer function. {' '.join(take.notes) or 'Save a longer record.'}"
        )
    if first != last and np.array_equal(*(_contents(probe) for probe in (entry, outlet))):
        raise InputError(f"{entry.label} and {outlet.label} are the same. Choose two channels.")
    if len(arrived) >= MIN_PULSES and not is_periodic(sent) and sent is not arrived:
        forward, backward = _delay_scatter(sent, arrived), _delay_scatter(arrived, sent)
        if backward < forward / 3:
            raise InputError(
                f"Pulses reach {outlet.label} before {entry.label}, so the two seem swapped. "
                "List them in order along the line, with --channels."
            )


def _contents(probe: Probe) -> Any:
    data = probe.channel.data
    return data.samples if isinstance(data, Waveform) else data


def _coinciding(take: Recording, circuit: Medium | None) -> Recording:
    """Edges less than a sample apart are at one time, whichever of them happens to come first."""
    first, last = min(take.pulses), max(take.pulses)
    waves = [take.waveforms[tap] for tap in (first, last) if tap in take.waveforms]
    if first == last or len(waves) < 2:
        return take
    sample = max(wave.dt or 0.0 for wave in waves)
    span = max(wave.t0 for wave in waves), min(wave.end for wave in waves)
    shared = shared_edges(take.pulses[first], take.pulses[last], sample, span)
    if len(shared) < 2:
        return take
    # In the middle of a fast train, the model says how many whole periods the delay holds.
    fast = circuit and is_periodic(shared) and steady_period(shared) < circuit.plan.transit
    if fast and not _starts_at_rest(take, first):
        return take
    note = "The two channels' edges are under one sample apart, so the delay is 0."
    pulses = take.pulses | {first: shared, last: shared}
    return replace(take, pulses=pulses, notes=(*take.notes, note))


def _delay_scatter(sent: Any, arrived: Any) -> float:
    pairing = match_pulses(sent[:400], arrived[:400], whole=False)
    paired = len(pairing.delays) > min(len(sent), len(arrived), 400) / 2
    return float(np.median(np.abs(np.diff(pairing.delays)))) if paired else np.inf


def _passes(takes: list[Recording], first: Tap, last: Tap, notes: list[str]) -> list[Recording]:
    if not any(len(take.pulses.get(last, ())) for take in takes):
        raise InputError(f"No pulse reached the last channel. {' '.join(notes)}".strip())
    if len(takes) == 1 or all(len(take.stimulus) for take in takes):
        return takes
    notes.append(f"The {len(takes)} captures are joined; no interval spans two of them.")
    return [join_captures(takes, first, last)]


def _periodic_trains(
    takes: list[Recording],
    periods: Sequence[float | str] | None,
    first: Tap,
    last: Tap,
    circuit: Medium | None,
    notes: list[str],
) -> tuple[dict[str, Any], list[Recording]]:
    """The settings of a dispersion run, and a recording for each of its periods."""
    trains, rested = [], []
    for take in takes:
        # A run's pulse list has no row for a tap that no pulse reached.
        take = replace(take, pulses=take.pulses | {last: take.pulses.get(last, np.empty(0))})
        whole = len(take.stimulus) or (periods is not None and len(periods) == len(takes))
        parts = [take] if whole else split_trains(take, first)
        trains += parts
        rested += [len(parts) > 1 or _starts_at_rest(take, first)] * len(parts)
    if periods is None:
        found = [steady_period(t.stimulus if len(t.stimulus) else t.pulses[first]) for t in trains]
    elif len(periods) == len(trains):
        found = [parse_positive(period, "s", name="A period") for period in periods]
    else:
        raise InputError(
            f"There are {len(periods)} periods for {len(trains)} trains. Give one each."
        )
    trains = [
        train if at_rest else _unwrapped(train, period, first, last, circuit, notes)
        for train, period, at_rest in zip(trains, found, rested, strict=True)
    ]
    counts = {len(train.pulses[first]) for train in trains}
    # A short train from rest has not settled, so its reference must be as short.
    pulses = counts.pop() if len(counts) == 1 and all(rested) else None
    order = np.argsort(found)
    settings = {"periods": [rounded(found[at], 6) for at in order], "pulses": pulses}
    return settings, [trains[at] for at in order]


def _starts_at_rest(take: Recording, first: Tap) -> bool:
    sent, wave = take.pulses[first], take.waveforms.get(first)
    if wave is None:
        return len(take.stimulus) > 0
    return bool(sent[0] - wave.t0 > 1.5 * np.median(np.diff(sent)))


def _unwrapped(
    train: Recording, period: float, first: Tap, last: Tap, circuit: Medium | None, notes: list[str]
) -> Recording:
    """In the middle of a periodic train, the delay shows only up to whole periods."""
    sent, arrived = train.pulses[first], train.pulses[last]
    arrived = arrived[arrived > sent[0]]
    if circuit is None or not len(arrived):
        notes.append(
            "Where a capture may begin in the middle of a train, the delay is taken to be under "
            "one period. If it is longer, start the capture at rest, or give --circuit."
        )
        return train
    if period > circuit.plan.transit or period < 2 * circuit.plan.width:
        return train
    model = circuit.simulate(periodic(period, 12), (first, last)).pulses
    delays = match_pulses(model[first], model[last]).delays
    ahead = round((delays[-1] - arrived[0] + sent[0]) / period) if len(delays) else 0
    if ahead < 1:
        return train
    notes.append(
        f"The train at {format_quantity(period, 's')} does not begin at rest, so the whole periods "
        f"in its delay ({ahead}) are taken from the model."
    )
    return replace(train, pulses=train.pulses | {last: arrived[ahead:]})


def _snapshot(take: Recording, first: Tap, last: Tap) -> Recording | None:
    """The first few pulses' waveforms, for the report."""
    sent = take.pulses[first][: _SNAPSHOT_PULSES + 1]
    start, stop = sent[0] - (sent[1] - sent[0]) / 4, sent[-1]
    arrived = take.pulses.get(last, sent)
    stop = max([stop, *arrived[arrived > sent[0]][:1] + (sent[1] - sent[0]) / 2])
    waves = {tap: _thinned(wave, start, stop) for tap, wave in take.waveforms.items()}
    waves = {tap: wave.shifted(-start) for tap, wave in waves.items() if len(wave) > 1}
    pulses = {tap: t[(t >= start) & (t <= stop)] - start for tap, t in take.pulses.items()}
    return Recording(pulses, waveforms=waves) if waves else None


def _thinned(wave: Waveform, start: float, stop: float) -> Waveform:
    if wave.times is not None and wave.samples.dtype == bool:
        times = np.linspace(start, stop, _SNAPSHOT_POINTS)
        held = wave.samples[np.maximum(np.searchsorted(wave.times, times, "right") - 1, 0)]
        return replace(wave, samples=held, times=times)
    wave = wave.window(start, stop)
    stride = len(wave) // _SNAPSHOT_POINTS + 1
    if wave.times is not None:
        return replace(wave, samples=wave.samples[::stride], times=wave.times[::stride])
    return replace(wave, samples=wave.samples[::stride], dt=(wave.dt or 0) * stride)
