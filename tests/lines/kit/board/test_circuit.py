"""The written board is the circuit: in ngspice, against the data sheets, and in its schematic."""

import cmath
import math
import re
import subprocess

import numpy as np
import pytest
from kiutils.schematic import Schematic
from scipy.cluster.hierarchy import DisjointSet

import circuits
import hwloop

PRESETS = ("usb", "usb-negative", "usb-positive")
# The pins as Microchip's MCP6001/2/4 data sheet names them, from pin 1.
MCP6004 = "VOUTA VINA- VINA+ VDD VINB+ VINB- VOUTB VOUTC VINC- VINC+ VSS VIND+ VIND- VOUTD"
PIN = {name: str(number) for number, name in enumerate(MCP6004.split(), start=1)}
# A small-signal diode: 0.6 V at 1 mA.
DIODE = ".model signal D(IS=2.5e-9 N=1.8)"


def cards(parts, board, opamp):
    """One board's parts, with its jumpers as its values say. Pad 1 of a diode is its cathode."""
    for reference, part in parts.items():
        node = {pad: node_name(net, board) for pad, net in part.nets.items()}
        name = f"{reference}_{board}"
        if part.value == "MCP6004":
            for section in "ABCD":
                pins = (f"VIN{section}+", f"VIN{section}-", "VDD", "VSS", f"VOUT{section}")
                yield f"X{name}{section} {' '.join(node[PIN[pin]] for pin in pins)} {opamp}"
        elif part.value == "closed":
            yield f"R{name} {node['1']} {node['2']} 0.02"
        elif reference[0] == "D":
            yield f"{name} {node['2']} {node['1']} signal"
        elif reference[0] in "RC" and part.value != "DNP":
            yield f"{name} {node['1']} {node['2']} {part.value}"


def node_name(net, board):
    return "0" if net == "GND" else f"{net.strip('/')}_{board}"


def board_delays(parts, line, period, folder):
    """Wire the boards up as the guide says, and time two pulses at the Uno's header."""

    def pin(reference, pad=1, board=0):
        return node_name(parts[reference].nets[str(pad)], board)

    boards = line.stages // 10
    deck = ["board", line.opamp.definitions, DIODE]
    for board in range(boards):
        deck += cards(parts, board, line.opamp.name)
    for board in range(1, boards):
        ends = [(pin("Jout_1", n, board - 1), pin("Jin_1", n, board)) for n in range(1, 6)]
        deck += [f"Rchain{a} {a} {b} 0.02" for a, b in ends if a != b]
    deck.append(f"Vusb {pin('Juno_1', 2)} 0 PWL(0 0 10m 5)")
    # After a second, which is what the guide says to wait.
    deck.append(f"VD9 {pin('Juno_1', 1)} 0 PULSE(0 5 1 1u 1u 0.5m {period})")
    for probe, header, stage in zip((2, 1), (5, 6), line.plan.taps, strict=True):
        board, own = divmod(stage - 1, 10)
        deck.append(
            f"Rwire{probe} {pin(f'TPprobe_{probe}')} {pin(f'TPout_{own + 1}', 1, board)} 0.02"
        )
        deck += [
            f".meas tran at{header}_{n} when v({pin('Juno_1', header)})=2.45 td=1 rise={n}"
            for n in (1, 2)
        ]
    # Only the pulses need short steps, and a source's corners force them.
    deck.append("Vsteps steps 0 PULSE(0 1 1 25u 25u 25u 100u)")
    deck += [f".tran 1m {1 + period + 1e-3 * line.stages + 5e-3}", ".end"]
    (folder / "board.cir").write_text("\n".join(deck) + "\n")
    done = subprocess.run(
        ["ngspice", "-n", "-b", "board.cir"],
        cwd=folder,
        capture_output=True,
        text=True,
        timeout=600,
    )
    times = [float(time) for time in re.findall(r"^at\d_\d\s*=\s*(\S+)", done.stdout, re.MULTILINE)]
    assert len(times) == 4, done.stdout + done.stderr
    return np.subtract(times[2:], times[:2])


@pytest.mark.needs("ngspice")
@pytest.mark.parametrize(
    ("name", "stages"),
    [("usb-negative", 10), *(pytest.param(name, 20, marks=pytest.mark.slow) for name in PRESETS)],
)
def test_the_board_has_the_presets_delays(written, tmp_path, name, stages):
    line, period = circuits.preset(name, stages=stages), 0.025
    with hwloop.open_rig("spice-opamp", line) as rig:
        first, last = rig.play([0, period], line.plan.taps).pulses.values()
    found = board_delays(written(name).parts, line, period, tmp_path)
    assert found == pytest.approx(last - first, rel=0.005)


def test_the_chips_pads_lie_as_its_data_sheet_has_them(written):
    # Seen from above, the pins run anticlockwise, 1.27 mm apart. A foot lies 2.2 to 3 mm out.
    chip = written("usb-negative").parts["U_7"]
    pads = {pad.number: pad for pad in chip.footprint.pads}
    for number in range(1, 15):
        pad = pads[str(number)]
        side, row = (-1, number - 4) if number <= 7 else (1, 11 - number)
        assert 1.27 * row == pytest.approx(pad.position.Y)
        assert side * pad.position.X - pad.size.X / 2 < 2.0
        assert side * pad.position.X + pad.size.X / 2 > 3.5
    assert [chip.nets[PIN[name]] for name in ("VDD", "VSS", "VINA+", "VOUTA")] == [
        "/vdd", "GND", "/v7", "/out7"
    ]  # fmt: skip


@pytest.mark.parametrize(("reference", "net"), [("Dstim_1", "/v1"), ("Cdd_1", "/vdd")])
def test_the_polarity_marks_are_at_the_cathode_and_at_plus(written, reference, net):
    part = written("usb-negative").parts[reference]
    lines = [i for i in part.footprint.graphicItems if i.layer == "F.SilkS" and hasattr(i, "end")]
    mark = max((line.end.X for line in lines), key=abs)
    [marked] = [pad for pad in part.footprint.pads if mark * pad.position.X > 0]
    assert marked.net.name == net


def test_jumpers_and_test_points_do_what_their_labels_say(written):
    parts = written("usb-negative").parts
    by_label = {part.label: set(part.nets.values()) for part in parts.values()}
    for n in range(1, 11):
        assert (by_label[f"v{n}"], by_label[f"out{n}"]) == ({f"/v{n}"}, {f"/out{n}"})
        [beyond] = set(parts[f"Rc_{n}"].nets.values()) - {f"/v{n}"}
        assert by_label[f"{n}-{n + 1}" if n < 10 else "RING"] == {beyond, f"/v{n % 10 + 1}"}


def test_the_headers_labels_stand_by_their_pins(written):
    found = written("usb-negative")
    header = found.parts["Juno_1"].footprint
    texts = [item for item in found.board.graphicItems if hasattr(item, "text")]

    def label(pad):
        x, y = header.position.X + pad.position.X, header.position.Y
        return min(texts, key=lambda t: math.dist((t.position.X, t.position.Y), (x, y))).text

    assert {label(pad): pad.net.name for pad in header.pads} == {
        "D9": "/in", "5V": "/usb", "GND": "GND", "D8": "/pin_D8", "D2": "/pin_D2", "D3": "/pin_D3"
    }  # fmt: skip


def schematic_nets(sheet):
    """Each pin's net, by KiCad's rule: things join where their ends meet, and labels by name."""

    def spot(x, y):
        return round(x, 2), round(y, 2)

    symbols = {symbol.entryName: symbol for symbol in sheet.libSymbols}
    joins = [tuple(spot(p.X, p.Y) for p in wire.points) for wire in sheet.graphicalItems]
    joins += [(spot(each.position.X, each.position.Y), f"/{each.text}") for each in sheet.labels]
    pins = {}
    for placed in sheet.schematicSymbols:
        reference, at = placed.properties[0].value, placed.position
        [unit] = [u for u in symbols[placed.entryName].units if u.unitId == placed.unit]
        for pin in unit.pins:
            turned = complex(pin.position.X, pin.position.Y) * cmath.rect(1, math.radians(at.angle))
            tip = spot(at.X + turned.real, at.Y - turned.imag)
            if placed.entryName == "GND":
                joins.append((tip, pin.name))
            elif not reference.startswith("#"):
                pins[reference, pin.number] = tip
    joined = DisjointSet([*pins.values(), *(end for join in joins for end in join)])
    for join in joins:
        joined.merge(*join)
    return {pin: {n for n in joined.subset(tip) if isinstance(n, str)} for pin, tip in pins.items()}


def test_the_schematic_is_the_board(written):
    found = written("usb-negative")
    sheet = Schematic.from_file(found.folder / "line.kicad_sch")
    assert schematic_nets(sheet) == {
        (reference, pad): {net}
        for reference, part in found.parts.items()
        for pad, net in part.nets.items()
    }
    drawn = {
        each.reference: (each.value, each.footprint, each.path)
        for each in sheet.symbolInstances
        if each.unit == 1 and not each.reference.startswith("#")
    }
    assert drawn == {
        reference: (part.value, part.footprint.libId, part.footprint.path)
        for reference, part in found.parts.items()
    }
