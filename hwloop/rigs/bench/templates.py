"""The commented files that `nagumo init` writes."""

import json
from collections.abc import Mapping

import tomli_w

from analysis.core.quantities import format_quantity
from circuits.lines.line import Line
from circuits.lines.parts import PARTS
from circuits.lines.subcircuit_line import SubcircuitLine
from circuits.lines.usb import STAGES_PER_BOARD
from circuits.neurons.neuron import Neuron
from circuits.parameters.catalog import FORMAT, to_toml
from circuits.parameters.circuit import PULSE_VOLTS, Circuit, Medium
from circuits.parameters.ranges import ANY_UNIT
from circuits.rings.ring import Ring
from hwloop.rigs.bench import settings

_DIODE_VOLTS = 0.6
_LINE = """\
# What you meant to build. Values are typed as on a parts list: "4k7", "0.1uF", "1Meg".
format = {format}
preset = "{name}"  # gives whatever is left out below
name = "my-{name}"
{stages}
{opamp}

[parts]  # in every stage
{parts}

# One stage's own values. Stages count from 1.
# [stage.7]
# C1 = "130n"
"""
_OWN_STAGE = """\
# A line of your own stage. Values are typed as on a parts list: "4k7", "0.1uF", "1Meg".
format = {format}
kind = "line"
name = {name}
stages = {stages}
{layout}
[subcircuit]
file = {file}  # from this file's folder
subckt = {subckt}
pins = {pins}  # v (or in and out), gnd, open or a supply, in the order of .subckt
dialect = "{dialect}"  # ngspice, pspice or ltspice

[supplies]
{supplies}

[parts]  # r joins the stages; any element or .param of the subcircuit may be changed here too
{parts}

[common]  # the stimulus is Istim, or else Vstim from 0 V through r; pulses are timed at threshold
{common}

# One stage's own values. Stages count from 1.
{overrides}
"""
_COUPLING = """\
# A 5 V pulse from the generator stands for the circuit's stimulus.
# {how}
"""
_BOARD = """\
# An Arduino Uno as the whole bench. Load it first: nagumo firmware flash --port /dev/ttyACM0
format = {format}

[board]
port = "python"  # a simulated Uno and line. Put yours in its place: "/dev/ttyACM0" or "COM3"
clock_ppm = 0  # from nagumo firmware calibrate

[board.taps]  # pin = the stage whose `out` it is wired to
D2 = 3
D8 = 8
"""
_BENCH = """\
# The addresses below suit `nagumo serve {name} --ports 5025,5555`. Put your own in their place:
#   LAN  "TCPIP::<host>::<port>::SOCKET"  Keysight and Siglent 5025, Rigol 5555, Tektronix 4000
#        "TCPIP::<host>::INSTR"           VXI-11; prefer it for all Siglents
#   USB  "USB0::<maker>::<product>::<serial>::INSTR"  needs pip install 'nagumo[usb]'
format = {format}
timeout = "10s"  # for one reply
# visa = "@ivi"  # an installed VISA library in place of pyvisa-py

[generator]
address = "TCPIP::127.0.0.1::5025::SOCKET"
limit = "6V"  # no level beyond this, of either sign, is ever sent
output = 1
pulse = "5V"  # the height of a stimulus pulse

[scope]
address = "TCPIP::127.0.0.1::5555::SOCKET"
probe = 10  # the probes' ratio
# longest_block = "30s"  # longer trains are measured in blocks

[scope.channels]  # channel = stage
{channels}
# A channel with another probe: 2 = {{ stage = 15, probe = 1 }}
"""


def circuit_file(circuit: Circuit) -> str:
    if not isinstance(circuit, Line):
        return f"# Every value of the preset {circuit.name}, in SI units.\n{to_toml(circuit)}"
    entries = {
        name: f'{name} = "{_plain(value, PARTS[name].unit)}"'
        for name, value in circuit.parts.items()
    }
    parts = "\n".join(f"{entry:<18}# {PARTS[name].role}" for name, entry in entries.items())
    stages, opamp = f"stages = {circuit.stages}", 'opamp = "RC4558"  # or "TL072"'
    if circuit.design.on_usb:
        stages, opamp = f"stages = {STAGES_PER_BOARD}  # one board", 'opamp = "MCP6004"'
    return _LINE.format(format=FORMAT, name=circuit.name, stages=stages, opamp=opamp, parts=parts)


def own_stage_file(line: SubcircuitLine, file: str) -> str:
    stage, units = line.stage, {**line.common_units, "threshold": "V"}
    units |= {name: allowed.unit for name, allowed in line.ranges.items()}

    def entries(values: Mapping[str, float]) -> str:
        shown = {
            name: value if units[name] == ANY_UNIT else _plain(value, units[name])
            for name, value in values.items()
        }
        return tomli_w.dumps(shown).strip()

    changed = [part for part, value in stage.values.items() if value.nominal != line.parts[part]]
    example = line.passive_parts[:2][-1]
    own = [f"[stage.{n}]\n{entries(values)}" for n, values in line.overrides.items()]
    quoted = {"name": line.name, "file": file, "subckt": stage.subcircuit.name, "pins": stage.roles}
    return _OWN_STAGE.format(
        **{key: json.dumps(value, ensure_ascii=False) for key, value in quoted.items()},
        format=FORMAT,
        stages=line.stages,
        layout=tomli_w.dumps(line.layout.to_table()),
        dialect=stage.subcircuit.dialect,
        supplies=entries({name: line.parts[name] for name in stage.supplies}),
        parts=entries({part: line.parts[part] for part in ("r", *changed)}),
        common=entries(line.common),
        overrides="\n".join(own) or f"# [stage.7]\n# {entries({example: line.parts[example]})}",
    )


def bench_file(circuit: Circuit, served: str = "") -> str:
    """`served` is what `nagumo serve` takes for the circuit, if not its name."""
    if isinstance(circuit, Line) and circuit.design.on_usb:
        return _BOARD.format(format=settings.FORMAT)
    channels = '1 = 1\n2 = 2\n3 = 3\n4 = "sync"  # the generator\'s Sync socket'
    if isinstance(circuit, Medium):
        channels = "\n".join(f"{n} = {round(tap)}" for n, tap in enumerate(circuit.plan.taps, 1))
    elif isinstance(circuit, Ring):
        channels = "\n".join(f"{n} = {n}" for n in range(1, min(circuit.cells, 4) + 1))
    elif isinstance(circuit, Neuron):
        channels = '1 = 1  # the membrane\n2 = "sync"  # the generator\'s Sync socket'
    text = _BENCH.format(format=settings.FORMAT, name=served or circuit.name, channels=channels)
    return _coupling(circuit) + text if isinstance(circuit, SubcircuitLine) else text


def _coupling(line: SubcircuitLine) -> str:
    if line.injection.ohms:
        volts = format_quantity(line.injection.level, "V", 3)
        return _COUPLING.format(how=f"Feed stage 1 through r, and bring the pulse to {volts}.")
    amperes = line.injection.level
    across = PULSE_VOLTS - _DIODE_VOLTS - line.levels[0]
    how = f"Make it drive {format_quantity(amperes, 'A', 3)} into stage 1"
    if across > 1:
        how += f": a diode and about {format_quantity(across / amperes, 'ohm', 2)} in series"
    return _COUPLING.format(how=f"{how}.")


def _plain(value: float, unit: str) -> str:
    text = format_quantity(value, unit, digits=6).replace(" ", "")
    return text.replace("µ", "u").replace("MΩ", "Meg").replace("Ω", "")
