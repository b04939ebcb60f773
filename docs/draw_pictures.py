"""Redraw the manual's pictures from the product: `python docs/draw_pictures.py [FOLDER]`."""

import io
import runpy
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import circuits
import hwloop
from circuits.lines.schematics import horikawa_schematic, usb_schematic
from hwloop.lines.kit.board.order import PrintedBoard

MS = 1e3
LINE = circuits.preset("nagumo")
# The tutorial's faulty build, and the periods at which it is measured.
FAULTY = LINE.changed({"9.C1": "220n"})
PERIODS = ["20ms", "25ms", "30ms", "40ms"]


def one_stage() -> Figure:
    figure = Figure(figsize=(7, 2.8), layout="constrained")
    axes = figure.subplots()
    for current in ("5 mA", "2 mA", "1 mA"):
        stage = circuits.preset("nagumo", stages=1, Istim=current)
        wave = stage.simulate(np.array([0.001]), [1], keep=0.02).waveforms[1]
        axes.plot(wave.time_at() * MS, wave.values(), label=f"{current} for 0.2 ms")
    axes.set(xlabel="time, ms", ylabel="v, V", title="One stage, three kicks (simulated)")
    axes.legend(frameon=False)
    return figure


def travelling_pulse() -> Figure:
    figure = Figure(figsize=(7, 2.8), layout="constrained")
    axes = figure.subplots()
    stages, volts_per_stage = [2, 5, 8, 11, 14, 17], 7
    seen = LINE.simulate(np.array([0.001]), stages, keep=0.03)
    for stage in stages:
        wave = seen.waveforms[stage]
        volts = wave.values()
        axes.plot(wave.time_at() * MS, stage + (volts - volts[0]) / volts_per_stage, color="C0")
    axes.set(xlabel="time, ms", ylabel="voltage at stage", yticks=stages, xlim=(0, 30))
    axes.set_title("One pulse travels along the line without fading (simulated)")
    return figure


def dispersion() -> Figure:
    with hwloop.open_rig("model", LINE) as rig:
        return hwloop.dispersion(rig).plot()


def intervals() -> Figure:
    figure = Figure(figsize=(7, 2.8), layout="constrained")
    axes = figure.subplots()
    gaps = np.random.default_rng(3).uniform(0.018, 0.022, 30)
    seen = LINE.simulate(np.cumsum(gaps), [5, 15])
    for stage, times in seen.pulses.items():
        axes.plot(np.diff(times) * MS, "o-", markersize=4, label=f"stage {stage}")
    axes.set(xlabel="pulse number", ylabel="interval, ms")
    axes.set_title("An uneven train arrives more even (simulated)")
    axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def transfer() -> Figure:
    with hwloop.open_rig("model", LINE) as rig:
        return hwloop.transfer(rig, pulses=1000).plot()


def verdict() -> Figure:
    with hwloop.open_rig("virtual", LINE, build=FAULTY) as rig:
        return hwloop.compare(hwloop.dispersion(rig, PERIODS)).plot()


def excitability() -> Figure:
    with hwloop.open_rig("model", LINE) as rig:
        return hwloop.excitability(rig, predict=False).plot()


def spiral() -> Figure:
    with hwloop.open_rig("model", LINE.changed({"sheet": "50x50"})) as rig:
        return hwloop.activation(rig, spiral=True).plot()


def printed_board() -> Figure:
    return PrintedBoard(circuits.preset("usb")).figures()["board-top"]


def save_small(figure: Figure, path: Path) -> None:
    """Save with a palette, which keeps the repository small."""
    drawn = io.BytesIO()
    figure.savefig(drawn, format="png", dpi=900 / figure.get_figwidth())
    Image.open(drawn).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(path)


def main(folder: Path) -> None:
    plots = (one_stage, travelling_pulse, dispersion, intervals, transfer, verdict, spiral)
    for draw in (*plots, excitability, printed_board):
        save_small(draw(), folder / f"{draw.__name__.replace('_', '-')}.png")
    wiring = runpy.run_path(str(Path(__file__).with_name("draw_usb_wiring.py")))
    drawings = {
        "schematic": horikawa_schematic.draw_schematic(LINE, 10),
        "usb-schematic": usb_schematic.draw_schematic(circuits.preset("usb-negative"), 10),
        "usb-wiring": wiring["draw_wiring"](),
    }
    for name, svg in drawings.items():
        (folder / f"{name}.svg").write_text(svg, encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).with_name("pictures"))
