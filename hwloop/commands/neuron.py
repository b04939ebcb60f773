"""Fire a neuron, find its bifurcations, or reduce it and set the two side by side."""

import re
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from analysis.bursts import JITTER
from analysis.errors import InputError, check_count
from analysis.quantities import parse_positive, parse_quantity
from circuits import catalog
from circuits.neurons.neuron import Neuron
from circuits.neurons.parts import read_number
from hwloop.commands import Outcome, _capture_options, _options
from hwloop.experiments.firing import MAX_CURRENTS, as_neuron, firing, read_firing
from hwloop.rigs.opening import open_rig
from hwloop.run_folder import claim_folder
from hwloop.tables import to_text

if TYPE_CHECKING:
    from hwloop.studies import Study


def add_arguments(parser: ArgumentParser) -> None:
    # Before Python 3.14, argparse takes -3,-2 and -25mV for options.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    _options.add_circuit(parser, default="hh")
    parser.set_defaults(circuit=None)
    add = parser.add_argument_group("firing").add_argument
    add(
        "--current",
        "--currents",
        metavar="LIST",
        help="in the neuron's own unit: -3,-1.8 or FROM:TO:COUNT (default: its parameter I)",
    )
    add("--duration", metavar="TIME", help="of each step of current (default: the neuron's own)")
    add("--settle", metavar="TIME", help="left out at the start (default: half; of a file, none)")
    add("--sine", nargs=2, metavar=("AMPLITUDE", "PERIOD"), help="add a sine to the current")
    add("--threshold", metavar="-25mV", help="spikes cross it (default: the neuron's own)")
    add("--jitter", default=JITTER, metavar="SHARE", help="of equal intervals (default: 2%%)")
    _options.add_rig(parser)
    group = parser.add_argument_group("saved captures, in place of a rig")
    group.add_argument("--of", nargs="+", type=Path, metavar="FILE", help="one for each current")
    group.add_argument("--channel", metavar="NAME", help="the one with the membrane potential")
    _capture_options.add_interval(group)
    add = parser.add_argument_group("the equations alone, in place of firing").add_argument
    add("--bifurcations", action="store_true", help="folds and Hopf points over the current")
    add("--slow-fast", metavar="VARIABLE", help="hold a slow variable and dissect the burst")
    add("--lyapunov", action="store_true", help="the largest exponent at each current")
    add = parser.add_argument_group("full against reduced").add_argument
    add("--beside", nargs="+", default=[], metavar="CIRCUIT", help="other neurons to show as well")
    add("--reduce", nargs="+", default=[], metavar="NAME=GATES", help="merge gates: V=m U=h,n")
    add("--freeze", nargs="+", default=[], metavar="GATE=VALUE", help="hold gates fixed: n_r=0")
    add("--weights-at", metavar="MV", help="let each group follow its weightiest gate there")
    add("--write", type=Path, metavar="FILE", help="save the reduced neuron as a new circuit file")


def run(args: Namespace) -> Outcome:
    studying = args.bifurcations or args.slow_fast or args.lyapunov
    comparing = args.beside or args.reduce or args.freeze
    if (args.write or args.weights_at) and not (args.reduce or args.freeze):
        raise InputError("--write and --weights-at belong to a reduction. Add --reduce.")
    if args.of:
        if studying or comparing or args.duration or args.on != "model":
            raise InputError("--of describes saved files. Drop the rig, duration and studies.")
        return _describe_files(args)
    if args.circuit is None:
        raise InputError("Name a neuron, such as hh or onchidium-3, or saved files with --of.")
    if args.channel or args.dt:
        raise InputError("--channel and --dt describe saved files. Name them with --of.")
    neuron = as_neuron(_options.circuit_from(args))
    if studying and (args.on != "model" or args.sine):
        raise InputError("This works on the equations at a steady current. Drop --on and --sine.")
    if studying or comparing:
        return _study(args, neuron)
    settings = _settings(args)
    return _options.measure(args, lambda rig: firing(rig, duration=args.duration, **settings))


def _settings(args: Namespace) -> dict[str, Any]:
    names = ("settle", "sine", "threshold", "jitter")
    return {"currents": _currents(args.current)} | {name: getattr(args, name) for name in names}


def _currents(text: str | None) -> list[Any] | None:
    if text is None or ":" not in text:
        return None if text is None else text.split(",")
    words = text.split(":")
    if len(words) != 3 or not re.fullmatch(r"[0-9]{1,9}", words[2]):
        raise InputError(f"Cannot read {text!r} as FROM:TO:COUNT. Write it like -3:-1:41.")
    start, stop = (read_number(word, "--current") for word in words[:2])
    count = check_count("The number of currents", int(words[2]), 2, MAX_CURRENTS)
    return [round(current, 10) + 0.0 for current in np.linspace(start, stop, count).tolist()]


def _describe_files(args: Namespace) -> Outcome:
    if args.set and not args.circuit:
        raise InputError("--set changes a neuron. Name one, or drop it.")
    circuit = _options.circuit_from(args) if args.circuit else None
    described = read_firing(args.of, circuit, channel=args.channel, dt=args.dt, **_settings(args))
    with claim_folder(args.out):
        return _options.present(described, args.out)


def _study(args: Namespace, neuron: Neuron) -> Outcome:
    from hwloop.page import Banner, Section, write_page  # matplotlib is slow to import

    if args.on not in ("model", "spice") or args.build or args.fault:
        raise InputError("Neurons are set side by side with --on model or --on spice alone.")
    if args.write and args.write.exists():
        raise InputError(f"{args.write} exists, and is left alone. Name a new file.")
    neurons = [neuron, *(as_neuron(catalog.load(name)) for name in args.beside)]
    if len({each.current_unit for each in neurons}) > 1:
        raise InputError("These neurons count current in different units. Choose like ones.")
    data: dict[str, Any] = {"circuit": neuron.name, "current_unit": neuron.current_unit}
    lines = []
    if args.reduce or args.freeze:
        neurons.append(reduced := _reduced(args, neuron))
        data["reduced"] = {name: group.gates for name, group in reduced.variables.items()}
        lines.append(f"{reduced.name} has the variables {', '.join(reduced.variables)}.\n")
    with claim_folder(args.out):
        studies = _studies(args, neurons)
        for study in studies:
            data |= study.data
            lines += [f"{study.title} (simulated)", "", to_text(study.table), ""]
        if args.write:
            catalog.save(reduced, args.write)
            lines.append(f"Wrote {args.write}")
        if args.out:
            sections = [Section("", [Banner("Everything here is simulated.")])]
            sections += [study.section() for study in studies]
            write_page(args.out / "report.html", neuron.name, sections)
    lines.append(f"Open {args.out / 'report.html'}" if args.out else "Add --out DIR for a report.")
    return Outcome(data | {"folder": args.out}, "\n".join(lines))


def _reduced(args: Namespace, neuron: Neuron) -> Neuron:
    for word in args.reduce + args.freeze:
        if "=" not in word:
            raise InputError(f"Cannot read {word!r}. Write it like --reduce U=h,n --freeze n_r=0.")
    groups, frozen = (_options.changes_from(words) for words in (args.reduce, args.freeze))
    if len(groups) < len(args.reduce):
        raise InputError("Two groups have one name. Give each its own, as in V=m U=h,n.")
    reduced = neuron.reduced(
        {name: re.split(r"\s*[,+]\s*", gates.strip()) for name, gates in groups.items()},
        freeze={gate: read_number(value, f"--freeze {gate}") for gate, value in frozen.items()},
        at=None if args.weights_at is None else read_number(args.weights_at, "--weights-at", "mV"),
    )
    return replace(reduced, name=args.write.stem) if args.write else reduced


def _studies(args: Namespace, neurons: list[Neuron]) -> list["Study"]:
    from hwloop.studies import neurons as neuron_studies

    first, settings = neurons[0], _settings(args)
    currents = [
        read_number(current, "A current", first.current_unit)
        for current in settings["currents"] or [first.parameters["I"]]
    ]
    studies = [neuron_studies.bifurcations(neurons)] if args.bifurcations else []
    if args.slow_fast:
        if len(currents) > 1:
            raise InputError("--slow-fast dissects the burst at one current. Give only one.")
        # Of a full neuron and its reductions, only some have the variable.
        owner = next((each for each in neurons if args.slow_fast in each.variables), first)
        studies.append(neuron_studies.slow_fast(owner, args.slow_fast, currents[0]))
    if args.lyapunov:
        usual = first.default_duration
        duration = parse_positive(args.duration or 20 * usual, "s", name="--duration")
        settle = parse_quantity(args.settle or min(usual, duration / 2), "s", name="--settle")
        studies.append(neuron_studies.lyapunov(neurons, currents, duration, settle))
    if studies:
        return studies
    settings |= {"currents": currents, "duration": args.duration or first.default_duration}
    runs = []
    for each in neurons:
        with open_rig(args.on, each) as rig:
            runs.append(firing(rig, **settings))
    return [neuron_studies.side_by_side(runs)]
