"""From saved files to recordings: which channel is which tap, and when its pulses came."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from analysis.core.errors import InputError
from analysis.core.files import PathLike
from analysis.core.records import Floats, Recording, Tap, Waveform
from analysis.readers.capture import Capture, Channel
from analysis.readers.formats import read_capture
from analysis.timing.levels import Polarity
from circuits.parameters.circuit import Circuit
from hwloop.rigs.rig import Source
from hwloop.rigs.saved_pulses import Detector

# The channels to use, in order along the line; or the tap of each.
Channels: TypeAlias = Sequence[str] | Mapping[str, Tap] | None

_TAP_NAME = re.compile(r"(?:v\()?(?:v|tap|stage)[ _]?(\d+(?:\.\d+)?)\)?", re.IGNORECASE)


class Probe(NamedTuple):
    """A channel, the file that it came from, and that file's place among those given."""

    channel: Channel
    path: Path
    file_number: int

    @property
    def label(self) -> str:
        return f"{self.channel.name} of {self.path.name}"


@dataclass(frozen=True)
class SavedFiles:
    """Files that have been read, in the order given."""

    captures: list[tuple[Path, Capture]]

    @classmethod
    def read(
        cls, paths: PathLike | Sequence[PathLike], dt: float | str | None = None
    ) -> "SavedFiles":
        listed = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
        if not listed:
            raise InputError("Name at least one saved file.")
        return cls([(Path(path), read_capture(path, dt=dt)) for path in listed])

    @property
    def source(self) -> Source:
        names = [path.name for path, _ in self.captures]
        formats = dict.fromkeys(capture.format for _, capture in self.captures)
        return Source(
            names[0] if len(names) == 1 else f"{len(names)} saved files",
            simulated=any(capture.simulated for _, capture in self.captures) or None,
            details={"files": ", ".join(names), "format": ", ".join(formats)},
        )

    @property
    def notes(self) -> list[str]:
        return [f"{path.name}: {note}" for path, each in self.captures for note in each.notes]

    def segments(self) -> list[list[Probe]]:
        """The channels of each file; or of each acquisition, where a file has several."""
        found = defaultdict(list)
        for number, (path, capture) in enumerate(self.captures):
            for channel in capture.channels:
                found[number, channel.segment].append(Probe(channel, path, number))
        return list(found.values())

    def first_acquisition(self) -> tuple[list[Probe], list[str]]:
        """The channels of all the files, taken as recorded together; and notes for the user."""
        probes = [probe for segment in self.segments() for probe in segment]
        first = [probe for probe in probes if not probe.channel.segment]
        dropped = ["Of the acquisitions in one file, only the first is used."]
        return first, self.notes + dropped * (len(first) < len(probes))

    def recording(
        self,
        channels: Channels,
        taps: Sequence[Tap] | None,
        circuit: Circuit | None,
        threshold: float | str | None,
        polarity: Polarity,
        prominence: float | str | None = None,
    ) -> Recording:
        """As `read_recording`."""
        probes, notes = self.first_acquisition()
        chosen, known = choose_probes(probes, channels, taps)
        if known is None and len(chosen) > 1:
            raise InputError(
                f"Say which stage each channel watched ({_listing(chosen)}): with --taps in that "
                "order, or like --channels CH1=5,CH2=15. Channels named v5 or V(v5) need neither."
            )
        placed = known or [1]
        if circuit is not None and known:
            placed = list(circuit.check_taps(known))
        detector = Detector.of(threshold, prominence, polarity)
        recording = record(list(zip(placed, chosen, strict=True)), circuit, detector)
        return replace(recording, notes=(*notes, *recording.notes))

    def acquisitions(self, channels_in_each: int | None) -> list[list[Probe]]:
        """The channels that were recorded together. A name that comes again starts a new set."""
        segments = self.segments()
        names = [tuple(probe.channel.name for probe in segment) for segment in segments]
        if len(set(names)) == 1 and len(names[0]) == 1:
            probes = sorted((probe for [probe] in segments), key=lambda p: p.channel.segment)
            return _in_sets(probes, channels_in_each, len(self.captures))
        groups: dict[int, list[Probe]] = defaultdict(list)
        seen = Counter[object]()
        for segment, key in zip(segments, names, strict=True):
            several = any(
                each.segment for each in self.captures[segment[0].file_number][1].channels
            )
            # The recordings of a run's pulse list lack the taps that no pulse reached.
            kind = "pulses" if several and "stimulus" in key else key
            groups[seen[kind]] += segment
            seen[kind] += 1
        return list(groups.values())


def read_recording(
    paths: PathLike | Sequence[PathLike],
    channels: Channels = None,
    *,
    taps: Sequence[Tap] | None = None,
    circuit: Circuit | None = None,
    threshold: float | str | None = None,
    prominence: float | str | None = None,
    polarity: Polarity = "auto",
    dt: float | str | None = None,
) -> Recording:
    """Read saved files as one recording, with the waveform and the pulse times at each tap.

    Channels named like `v7` or `V(v7)` are at that tap. Others need `channels`, a mapping from
    name (or position from 1, or file name) to tap; or `taps`, one for each channel in order. A
    lone channel is at tap 1. Files that share a tap are aligned on its first pulse. Pulses are
    timed at `threshold`, or chosen by `prominence`; by default they are timed at the `circuit`'s
    own threshold, or else found as by `find_pulses`.
    """
    files = SavedFiles.read(paths, dt)
    return files.recording(channels, taps, circuit, threshold, polarity, prominence)


def tap_in_name(name: str) -> Tap | None:
    match = _TAP_NAME.fullmatch(name.strip())
    if match is None:
        return None
    return int(tap) if (tap := float(match[1])).is_integer() else tap


def choose_probes(
    probes: list[Probe], channels: Channels, taps: Sequence[Tap] | None, fewest: int = 1
) -> tuple[list[Probe], list[Tap] | None]:
    """The channels to use, and their taps if these are known."""
    if isinstance(channels, Mapping):
        if taps is not None:
            raise InputError("The taps are given twice. Drop --taps, or the = from --channels.")
        taps, channels = list(channels.values()), list(channels)
    if isinstance(channels, str):
        raise InputError(f"channels must be a list or a mapping, such as [{channels!r}].")
    if channels:
        chosen = [_find(probes, str(name)) for name in channels]
    else:
        signals = [p for p in probes if p.channel.unit != "A" and p.channel.name != "stimulus"]
        chosen = signals or probes
    named = [(tap, p) for p in chosen if (tap := tap_in_name(p.channel.name)) is not None]
    if not channels:
        if taps is not None and set(taps) <= {tap for tap, _ in named}:
            named, taps = [(tap, p) for tap, p in named if tap in taps], None
        if taps is None and len(named) >= fewest:
            named.sort(key=lambda pair: pair[0])
            chosen = [probe for _, probe in named]
    if taps is None:
        return chosen, [tap for tap, _ in named] if len(named) == len(chosen) else None
    if len(named) > 2 and not channels and len(taps) != len(chosen):
        raise InputError(f"Not all of taps {list(taps)} are in the files: {_listing(chosen)}.")
    if len(taps) == 2 < len(chosen) and not channels:
        chosen = [chosen[0], chosen[-1]]
    if len(taps) != len(chosen):
        raise InputError(
            f"There are {len(taps)} taps for {len(chosen)} channels ({_listing(chosen)}). "
            "Give one tap for each, or pick channels with --channels."
        )
    return chosen, list(taps)


def record(
    placed: list[tuple[Tap, Probe]], circuit: Circuit | None, detector: Detector
) -> Recording:
    """Time the pulses of each channel, and put all the files on one clock."""
    pulses: dict[Tap, Floats] = {}
    waveforms: dict[Tap, Waveform] = {}
    notes: list[str] = []
    for number in sorted({probe.file_number for _, probe in placed}):
        own = [(tap, probe) for tap, probe in placed if probe.file_number == number]
        if len({tap for tap, _ in own}) < len(own):
            raise InputError(f"Two channels of {own[0][1].path} are at one tap. Use --channels.")
        timed = {
            tap: _time(probe, detector, circuit.threshold(tap) if circuit else None, notes)
            for tap, probe in own
        }
        shift = 0.0
        if shared := [tap for tap in timed if tap in pulses]:
            tap, name = shared[0], own[0][1].path.name
            if len(shared) == len(timed):
                raise InputError(f"Tap {tap} is in {name} and in an earlier file. Leave one out.")
            if len(pulses[tap]) and len(timed[tap][0]):
                shift = float(pulses[tap][0] - timed[tap][0][0])
                notes.append(f"Files that share tap {tap} are aligned on its first pulse.")
        for tap, (times, wave) in timed.items():
            if tap not in shared:
                pulses[tap] = times + shift
                if wave is not None:
                    waveforms[tap] = wave.shifted(shift) if shift else wave
    return Recording(
        dict(sorted(pulses.items())),
        waveforms=dict(sorted(waveforms.items())),
        notes=tuple(dict.fromkeys(notes)),
    )


def _time(
    probe: Probe, detector: Detector, nominal: float | None, notes: list[str]
) -> tuple[Floats, Waveform | None]:
    if (wave := probe.channel.waveform) is None:
        return np.asarray(probe.channel.data), None
    pulses, remarks = detector.time(wave, nominal)
    notes += [f"{probe.label}{remark}" for remark in remarks]
    return pulses.times, wave


def _find(probes: list[Probe], name: str) -> Probe:
    """The channel of this name; or else in this file, or at this position from 1."""

    def plain(text: str) -> str:
        text = re.sub(r"^v\((.*)\)$", r"\1", text.strip().lower())
        return re.sub(r"^(channel|chan|ch|c)[ _]?(?=\d+$)|^channel ", "", text)

    readings = (
        [p for p in probes if name in (p.channel.name, f"{p.path.name}:{p.channel.name}")],
        [p for p in probes if plain(p.channel.name) == plain(name)],
        [p for p in probes if name in (str(p.path), p.path.name, p.path.stem)],
        [p for place, p in enumerate(probes, 1) if name == str(place)],
    )
    for found in readings:
        if len(found) == 1:
            return found[0]
    if several := next(filter(None, readings), None):
        example = f"{several[0].path.name}:{several[0].channel.name}"
        raise InputError(f"{name!r} fits {len(several)} channels. Write it like {example}.")
    raise InputError(f"There is no channel {name!r}. Choose from: {_listing(probes)}.")


def _in_sets(probes: list[Probe], size: int | None, files: int) -> list[list[Probe]]:
    """Divide one-channel files that all use one name, and so give no sign of what goes together."""
    if len(probes) > files:
        size = files
    if size is None and len(probes) > 2 and len(probes) % 2 == 0:
        raise InputError(
            f"These {len(probes)} files may be one acquisition or several. Give --taps, one for "
            "each file of an acquisition, and list the files acquisition by acquisition."
        )
    if size is None or len(probes) % size:
        return [probes]
    return [probes[start : start + size] for start in range(0, len(probes), size)]


def _listing(probes: list[Probe]) -> str:
    one_file = len({probe.path for probe in probes}) == 1
    names = [probe.channel.name if one_file else probe.label for probe in probes]
    return ", ".join(names[:24]) + (", …" if len(names) > 24 else "")
