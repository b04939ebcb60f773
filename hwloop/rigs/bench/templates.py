"""The commented files that `nagumo init` writes."""

from analysis.core.quantities import format_quantity
from circuits.lines.line import Line
from circuits.lines.parts import PARTS
from circuits.lines.usb import STAGES_PER_BOARD
from circuits.parameters.catalog import FORMAT, to_toml
from circuits.parameters.circuit import Circuit, Medium
from hwloop.rigs.bench import settings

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


def bench_file(circuit: Circuit) -> str:
    if isinstance(circuit, Line) and circuit.design.on_usb:
        return _BOARD.format(format=settings.FORMAT)
    channels = '1 = 1\n2 = 2\n3 = 3\n4 = "sync"  # the generator\'s Sync socket'
    if isinstance(circuit, Medium):
        channels = "\n".join(f"{n} = {round(tap)}" for n, tap in enumerate(circuit.plan.taps, 1))
    return _BENCH.format(format=settings.FORMAT, name=circuit.name, channels=channels)


def _plain(value: float, unit: str) -> str:
    text = format_quantity(value, unit, digits=6).replace(" ", "")
    return text.replace("µ", "u").replace("MΩ", "Meg").replace("Ω", "")
