"""List the channels in a saved capture, and count their pulses."""

import io
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from analysis.core.errors import InputError
from analysis.core.files import write_atomically
from analysis.core.quantities import format_quantity
from analysis.core.records import Floats, Waveform
from analysis.readers import Channel, read_capture
from analysis.timing.pulses import Pulses
from hwloop.commands import Outcome, _capture_options
from hwloop.results.tables import to_text
from hwloop.rigs.saved_files import tap_in_name
from hwloop.rigs.saved_pulses import Detector

_PICTURES = (".png", ".svg", ".pdf")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a saved capture of any make")
    parser.add_argument(
        "--plot",
        nargs="?",
        const="",
        metavar="PICTURE",
        help="draw each channel with its threshold and pulses (default: FILE's name + -pulses.png)",
    )
    _capture_options.add_detector(parser)


def run(args: Namespace) -> Outcome:
    detector = Detector.of(args.threshold, args.prominence, args.polarity)
    picture = None if args.plot is None else Path(args.plot or f"{args.file.stem}-pulses.png")
    if picture and picture.suffix.lower() not in _PICTURES:
        raise InputError(f"Cannot draw into {picture}. End its name with {', '.join(_PICTURES)}.")
    capture = read_capture(args.file, dt=args.dt)
    segmented = any(channel.segment for channel in capture.channels)
    names = [
        _name(each.name) + f", segment {each.segment}" * segmented for each in capture.channels
    ]
    found, remarks = zip(*(_count(channel, detector) for channel in capture.channels), strict=True)
    channels = [_describe(*pair) for pair in zip(capture.channels, found, strict=True)]
    notes = [*capture.notes, *(f"{n}: {r}" for n, r in zip(names, remarks, strict=True) if r)]
    rows = [_shown(channel) for channel in channels]
    table = {key: [row[key] for row in rows] for key in rows[0] if segmented or key != "segment"}
    lines = [f"{args.file}: {capture.format}", "", to_text(table)]
    if picture:
        notes += _draw(picture, names, capture.channels, found)
    data = {"file": args.file, "format": capture.format, "notes": notes, "channels": channels}
    outcome = Outcome(data, "\n".join([*lines, *(f"Note: {note}" for note in notes)]))
    return outcome.adding(f"Drew {picture}", plot=picture) if picture else outcome


def _count(channel: Channel, detector: Detector) -> tuple[Pulses | None, str | None]:
    """The pulses of a waveform, and what to say about them."""
    if (wave := channel.waveform) is None or len(wave) < 2:
        return None, None
    pulses = detector.find(wave)
    if wave.samples.dtype != bool or not pulses.doubt:
        return pulses, pulses.doubt
    every = replace(detector, prominence=0.5).find(wave)
    return every, (
        f"of its {every.count:,} pulses, {len(every.times) - len(pulses.times):,} are so brief "
        "that analyse passes over them as glitches, unless you give --prominence 0.5."
    )


def _times(channel: Channel, pulses: Pulses | None) -> Floats:
    if pulses is not None:
        return pulses.times
    return np.empty(0) if isinstance(channel.data, Waveform) else channel.data


def _draw(
    path: Path, names: list[str], channels: list[Channel], found: tuple[Pulses | None, ...]
) -> list[str]:
    """Save the picture, and return notes on it."""
    from analysis.timing.plots import MOST_PANELS, Panel, plot_pulses

    panels = []
    for name, channel, pulses in zip(names[:MOST_PANELS], channels, found, strict=False):
        times = _times(channel, pulses)
        count = f"{len(times):,} pulse{'s' * (len(times) != 1)}"
        title = (
            f"{name}: in doubt, perhaps {count}" if pulses and pulses.doubt else f"{name}: {count}"
        )
        levels = pulses.levels if pulses else np.zeros(len(times))
        panels.append(Panel(title, channel.unit, channel.waveform, times, levels))
    drawing = io.BytesIO()
    plot_pulses(panels).savefig(drawing, format=path.suffix[1:].lower(), dpi=130)
    write_atomically(path, drawing.getvalue())
    return [f"Only the first {MOST_PANELS} channels are drawn."] * (len(names) > MOST_PANELS)


def _name(text: str) -> str:
    return "".join(filter(str.isprintable, text))


def _describe(channel: Channel, found: Pulses | None) -> dict[str, Any]:
    data, pulses, sure = channel.data, _times(channel, found), not (found and found.doubt)
    if isinstance(data, Waveform):
        ends = data.values(np.array([data.samples.argmin(), data.samples.argmax()]))
        kind = "logic" if data.samples.dtype == bool else "waveform"
        kind = "envelope" if channel.envelope else kind
        t0, dt, end, (low, high) = data.t0, data.dt, data.end, sorted(ends)
    else:
        kind, t0, dt, end, low, high = "pulse times", pulses[0], None, pulses[-1], None, None
    choices = found.choices if found and found.choices else {}
    timed = found if sure and len(pulses) else None
    return {
        "name": channel.name,
        "kind": kind,
        "segment": channel.segment,
        "tap": tap_in_name(channel.name),
        "samples": len(data),
        "t0_s": t0,
        "dt_s": dt,
        "duration_s": end - t0,
        "min": low,
        "max": high,
        "unit": channel.unit,
        "pulses": len(pulses) if sure else None,
        "choices": [{"prominence": size, "pulses": count} for size, count in choices.items()],
        "polarity": timed.polarity if timed else None,
        "threshold": np.median(timed.levels) if timed else None,
        "median_interval_s": np.median(np.diff(pulses)) if sure and len(pulses) > 1 else None,
    }


def _shown(channel: dict[str, Any]) -> dict[str, Any]:
    def show(key: str, unit: str = "s") -> str | None:
        if channel[key] is None:
            return None
        prefixed = unit in ("s", "V", "A", "")
        return format_quantity(channel[key], unit) if prefixed else f"{channel[key]:.4g} {unit}"

    return {
        "channel": _name(channel["name"]),
        "segment": channel["segment"],
        "kind": channel["kind"],
        "samples": f"{channel['samples']:,}",
        "from": show("t0_s"),
        "step": show("dt_s") or "uneven",
        "length": show("duration_s"),
        "min": show("min", channel["unit"]),
        "max": show("max", channel["unit"]),
        "pulses": "in doubt" if channel["pulses"] is None else f"{channel['pulses']:,}",
        "interval": show("median_interval_s"),
    }
