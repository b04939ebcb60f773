"""List the channels in a saved capture."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import numpy as np

from analysis.core.quantities import format_quantity
from analysis.core.records import Waveform
from analysis.readers import Channel, read_capture
from analysis.timing.edges import find_edges
from hwloop.commands import Outcome, _capture_options
from hwloop.results.tables import to_text
from hwloop.rigs.saved_files import tap_in_name


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a saved capture of any make")
    _capture_options.add_interval(parser)


def run(args: Namespace) -> Outcome:
    capture = read_capture(args.file, dt=args.dt)
    channels = [_describe(channel) for channel in capture.channels]
    rows = [_shown(channel) for channel in channels]
    segmented = any(channel.segment for channel in capture.channels)
    table = {key: [row[key] for row in rows] for key in rows[0] if segmented or key != "segment"}
    lines = [f"{args.file}: {capture.format}", "", to_text(table)]
    data = {"file": args.file, "format": capture.format, "notes": capture.notes}
    notes = [f"Note: {note}" for note in capture.notes]
    return Outcome(data | {"channels": channels}, "\n".join([*lines, *notes]))


def _describe(channel: Channel) -> dict[str, Any]:
    data, signal = channel.data, channel.waveform
    if isinstance(data, Waveform) and signal is not None:
        pulses = find_edges(signal) if len(signal) > 1 else np.empty(0)
        ends = data.values(np.array([data.samples.argmin(), data.samples.argmax()]))
        kind = "logic" if data.samples.dtype == bool else "waveform"
        kind = "envelope" if channel.envelope else kind
        t0, dt, end, (low, high) = data.t0, data.dt, data.end, sorted(ends)
    else:
        pulses = np.asarray(data)
        kind, t0, dt, end, low, high = "pulse times", pulses[0], None, pulses[-1], None, None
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
        "pulses": len(pulses),
        "median_interval_s": np.median(np.diff(pulses)) if len(pulses) > 1 else None,
    }


def _shown(channel: dict[str, Any]) -> dict[str, Any]:
    def show(key: str, unit: str = "s") -> str | None:
        return None if channel[key] is None else format_quantity(channel[key], unit)

    return {
        "channel": "".join(filter(str.isprintable, channel["name"])),
        "segment": channel["segment"],
        "kind": channel["kind"],
        "samples": f"{channel['samples']:,}",
        "from": show("t0_s"),
        "step": show("dt_s") or "uneven",
        "length": show("duration_s"),
        "min": show("min", channel["unit"]),
        "max": show("max", channel["unit"]),
        "pulses": channel["pulses"],
        "interval": show("median_interval_s"),
    }
