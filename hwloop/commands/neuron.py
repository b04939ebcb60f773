"""Fire a neuron, find its bifurcations, or reduce it and set the two side by side."""

import re
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from analysis.core.errors import InputError
from analysis.core.quantities import parse_positive, parse_quantity
from analysis.neurons.bursts import JITTER
from circuits.neurons.neuron import Neuron
from circuits.neurons.parts import read_number
from circuits.neurons.planes import map_firing, trace_curves
from circuits.parameters import catalog
from hwloop.commands import Outcome, _capture_options, _options, _subcommands
from hwloop.commands._present import measure, present, present_saved
from hwloop.neurons import studies
from hwloop.neurons.firing import as_neuron, firing, read_firing
from hwloop.results.study import Study
from hwloop.rigs.opening import open_rig

run = _subcommands.run_action

_LYAPUNOV_DURATIONS = 20


def add_arguments(parser: ArgumentParser) -> None:
    action = _subcommands.add_actions(parser)
    running, analysing = action("run", _run), action("analyse", _analyse)
    points, dissecting = action("bifurcations", _bifurcations), action("slow-fast", _slow_fast)
    chaos, reducing = action("lyapunov", _lyapunov), action("reduce", _reduce)
    beside, plane = action("beside", _beside), action("plane", _plane)

    for each in (running, points, dissecting, chaos, reducing, beside, plane):
        _options.add_circuit(each)
        (_options.add_rig if each is running else _options.add_out)(each)
    for each, count in ((points, "*"), (beside, "+")):
        each.add_argument("others", nargs=count, metavar="OTHER", help="neurons that --set spares")

    _capture_options.add_saved_files(analysing)
    analysing.add_argument("--membrane", metavar="CH1", help="its channel, if there are several")
    _capture_options.add_prominence(analysing)
    _capture_options.add_interval(analysing)

    dissecting.add_argument("--slow", required=True, metavar="z", help="the variable to hold")
    dissecting.add_argument("--current", metavar="-3", help="default: the neuron's parameter I")

    add = plane.add_argument
    add("--vary", required=True, metavar="g_Na=30:64:18", help="the second parameter's values")
    add("--current", metavar="LIST", help="map the firing at -3.8:-1:29; with --slow, one current")
    add("--slow", metavar="z", help="hold this variable, and put it in place of the current")

    add = reducing.add_argument
    add("--merge", nargs="+", default=[], metavar="NAME=GATES", help="such as V=m U=h,n")
    add("--freeze", nargs="+", default=[], metavar="GATE=VALUE", help="hold gates fixed: n_r=0")
    add("--weights-at", metavar="MV", help="let each group follow its weightiest gate there")
    add("--write", type=Path, metavar="FILE", help="save the reduced neuron as a new circuit file")

    for each in (running, analysing, chaos, reducing, beside):
        add, saved = each.add_argument, each is analysing
        usual = "one for each file" if saved else "default: its parameter I"
        add("--current", metavar="LIST", help=f"in the neuron's unit: -3,-2 or -3:-1:41 ({usual})")
        if not saved:
            add("--duration", metavar="TIME", help="at each current (default: to suit the neuron)")
        add("--settle", metavar="TIME", help="how much of the start to leave out")
        if each is not chaos:
            add("--sine", nargs=2, metavar=("AMPLITUDE", "PERIOD"), help="added to the current")
            add("--threshold", metavar="-25mV", help="spikes cross it (default: the neuron's own)")
            add("--jitter", default=JITTER, metavar="SHARE", help="of like intervals (default 2%%)")


def _run(args: Namespace) -> Outcome:
    """Step to each current, and describe the spikes and bursts."""
    settings = _settings(args)
    return measure(args, lambda rig: firing(rig, duration=args.duration, **settings))


def _analyse(args: Namespace) -> Outcome:
    """Describe the spikes and bursts in saved captures, one for each current."""
    settings = _settings(args) | {n: getattr(args, n) for n in ("membrane", "prominence", "dt")}
    return present_saved(args, lambda cell: read_firing(args.files, cell, **settings))


def _bifurcations(args: Namespace) -> Outcome:
    """Find the folds and Hopf points over the current, of one neuron or several."""
    return present(args.out, lambda: studies.bifurcations(_neurons(args)))


def _slow_fast(args: Namespace) -> Outcome:
    """Hold a slow variable, and find where the burst starts and ends."""
    neuron = _neuron(args)
    given = neuron.parameters["I"] if args.current is None else args.current
    current = read_number(given, "--current", neuron.current_unit)
    return present(args.out, lambda: studies.slow_fast(neuron, args.slow, current))


def _plane(args: Namespace) -> Outcome:
    """Draw a two-parameter diagram: bifurcation curves, or a map of the firing patterns."""
    neuron, (name, _, text) = _neuron(args), args.vary.partition("=")
    if text.count(":") != 2:
        raise InputError("Write --vary as NAME=FIRST:LAST:COUNT, such as g_Na=30:64:18.")
    values = _options.range_from(text, "--vary", lambda word: read_number(word, "--vary"))
    currents = _currents_for(neuron, args.current)
    if args.slow and len(currents) > 1:
        raise InputError("With --slow, give one current.")

    def work() -> Study:
        curves = trace_curves(neuron, name, values, args.slow, currents[0])
        if args.current and not args.slow:
            found = map_firing(neuron, name, values, currents)
            return studies.firing_plane(neuron, name, found, curves)
        across = f"{args.slow}, mV" if args.slow else f"current, {neuron.current_unit}"
        title = f"Bifurcations of {neuron.name} over {args.slow or 'the current'} and {name}"
        return studies.bifurcation_curves([(neuron.name, curves)], name, across, title)

    return present(args.out, work)


def _lyapunov(args: Namespace) -> Outcome:
    """Find the largest Lyapunov exponent at each current."""
    neuron = _neuron(args)
    usual, currents = neuron.default_duration, _currents_for(neuron, args.current)
    duration = parse_positive(args.duration or _LYAPUNOV_DURATIONS * usual, "s", name="--duration")
    settle = parse_quantity(args.settle or min(usual, duration / 2), "s", name="--settle")
    return present(args.out, lambda: studies.lyapunov(neuron, currents, duration, settle))


def _reduce(args: Namespace) -> Outcome:
    """Merge gates by Kepler's method, and set the result beside the full neuron."""
    if args.write and args.write.exists():
        raise InputError(f"{args.write} exists, and is left alone. Name a new file.")
    full = _neuron(args)
    reduced = _reduced(args, full)

    def work() -> Study:
        both = [full, reduced]
        further = [studies.bifurcations(both), _fired(args, both)]
        if args.write:
            catalog.save(reduced, args.write)
        return replace(studies.variables(reduced), further=further)

    outcome = present(args.out, work)
    return outcome.adding(f"Wrote {args.write}") if args.write else outcome


def _beside(args: Namespace) -> Outcome:
    """Fire several neurons at the same currents, side by side."""
    return present(args.out, lambda: _fired(args, _neurons(args)))


def _neuron(args: Namespace) -> Neuron:
    return as_neuron(_options.circuit_from(args))


def _neurons(args: Namespace) -> list[Neuron]:
    neurons = [_neuron(args), *(as_neuron(catalog.load(name)) for name in args.others)]
    if len({each.current_unit for each in neurons}) > 1:
        raise InputError("These neurons count current in different units. Choose like ones.")
    return neurons


def _settings(args: Namespace) -> dict[str, Any]:
    names = ("settle", "sine", "threshold", "jitter")
    return {"currents": _currents(args.current)} | {name: getattr(args, name) for name in names}


def _currents(text: str | None) -> list[Any] | None:
    if text is None or ":" not in text:
        return _options.list_from(text)
    return _options.range_from(text, "--current", lambda word: read_number(word, "--current"))


def _currents_for(neuron: Neuron, text: str | None) -> list[float]:
    given = _currents(text) or [neuron.parameters["I"]]
    return [read_number(current, "A current", neuron.current_unit) for current in given]


def _fired(args: Namespace, neurons: list[Neuron]) -> Study:
    settings = _settings(args) | {"currents": _currents_for(neurons[0], args.current)}
    duration = args.duration or max(each.default_duration for each in neurons)
    runs = []
    for each in neurons:
        with open_rig("model", each) as rig:
            runs.append(firing(rig, duration=duration, **settings))
    return studies.side_by_side(runs)


def _reduced(args: Namespace, neuron: Neuron) -> Neuron:
    words = args.merge + args.freeze
    if not words or not all("=" in word for word in words):
        raise InputError("Say how to reduce it, like --merge V=m U=h,n or --freeze n_r=0.")
    groups, frozen = (_options.changes_from(given) for given in (args.merge, args.freeze))
    if len(groups) < len(args.merge):
        raise InputError("Two groups have one name. Give each its own, as in V=m U=h,n.")
    reduced = neuron.reduced(
        {name: re.split(r"\s*[,+]\s*", gates.strip()) for name, gates in groups.items()},
        freeze={gate: read_number(value, f"--freeze {gate}") for gate, value in frozen.items()},
        at=None if args.weights_at is None else read_number(args.weights_at, "--weights-at", "mV"),
    )
    return replace(reduced, name=args.write.stem) if args.write else reduced
