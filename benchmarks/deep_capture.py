"""The time and peak memory of `nagumo analyse` on deep two-channel captures, by format.

Each format is run at a quarter of the points and at all, so a time ratio up to 4 is linear.
The simulated captures go in a temporary folder, which needs 1 GB free. Linux only.
"""

import json
import os
import struct
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from _common import new_parser

from analysis.core.records import Floats

DT, SLOPE, BLOCK = 4e-6, -0.3, 200_000


def blocks(points: int, channel: int) -> Iterator[Floats]:
    """Noisy pulses, before or after a line whose c0 is log(1 + SLOPE)."""
    random = np.random.default_rng(0)
    intervals = random.normal(0.02, 0.001, int(points * DT / 0.02))
    starts = np.cumsum(intervals) + channel * (0.01 + SLOPE * (intervals - 0.02))
    corners = np.add.outer(starts, [-2e-4, 2e-4, 3e-3, 4e-3]).ravel()
    levels = np.tile([0, 8, 8, 0], len(starts))
    for start in range(0, points, BLOCK):
        times = DT * np.arange(start, min(start + BLOCK, points))
        yield np.interp(times, corners, levels) + random.normal(0, 0.05, len(times))


def write_text(path: Path, points: int, header: str, row: str, step: float) -> None:
    with open(path, "w") as file:
        file.write(header)
        for number, pair in enumerate(zip(blocks(points, 0), blocks(points, 1), strict=True)):
            table = np.column_stack([step * (number * BLOCK + np.arange(len(pair[0]))), *pair])
            file.write((row * len(table)) % tuple(table.ravel().tolist()))


def rigol_csv(path: Path, points: int) -> None:
    header = f"X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,0,{DT}\n"
    write_text(path, points, header, "%d,%.2e,%.2e,\n", 1)


def plain_csv(path: Path, points: int) -> None:
    write_text(path, points, "time;in;out\n", "%.6f;%.3f;%.3f\n", DT)


def keysight_bin(path: Path, points: int) -> None:
    with open(path, "wb") as file:
        file.write(struct.pack("<4s2I", b"AG10", 0, 2))
        for channel in (0, 1):
            name = str(channel + 1).encode()
            file.write(struct.pack("<5I12x2d2I56x16s12x", 140, 1, 1, points, 1, DT, 0, 2, 1, name))
            file.write(struct.pack("<IHHI", 12, 1, 4, 4 * points))
            file.writelines(block.astype("<f4").tobytes() for block in blocks(points, channel))


def npz(path: Path, points: int) -> None:
    first, last = (np.concatenate(list(blocks(points, channel))) for channel in (0, 1))
    with open(path, "wb") as file:
        np.savez(file, t=DT * np.arange(points), v5=first, v15=last)


WRITERS = {writer.__name__: writer for writer in (rigol_csv, plain_csv, keysight_bin, npz)}


def measure(name: str, points: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "capture")
        # A child inherits its parent's peak memory, so the writing is done in another.
        if (writer := os.fork()) == 0:
            WRITERS[name](path, points)
            os._exit(0)
        os.waitpid(writer, 0)
        words = ["analyse", path, "--out", Path(folder, "run"), "--json", "--quiet"]
        child = subprocess.Popen([sys.executable, "-m", "hwloop", *words], stdout=subprocess.PIPE)
        found = json.loads(child.stdout.read())
        usage, size = os.wait4(child.pid, 0)[2], path.stat().st_size
    seconds = usage.ru_utime + usage.ru_stime
    print(
        f"{name}: 2 × {points:,} points, {size / 1e6:.0f} MB on disk, {seconds:.1f} CPU s, "
        f"peak {usage.ru_maxrss * 1024 / 1e6:.0f} MB; {found['pulses']:,} pulses, "
        f"c0 {found['cepstrum'][0]:.4f} (true: {np.log(1 + SLOPE):.4f})",
        flush=True,
    )
    return seconds


if __name__ == "__main__":
    parser = new_parser(__doc__)
    parser.add_argument("points", nargs="?", type=float, default=24e6)
    parser.add_argument("formats", nargs="*", default=list(WRITERS), help=", ".join(WRITERS))
    args = parser.parse_args()
    for name in args.formats:
        if args.tiny:
            measure(name, 700_000)
            continue
        quarter, whole = (measure(name, int(args.points * share)) for share in (0.25, 1))
        print(f"  time ratio for 4 × the points: {whole / quarter:.2f}", flush=True)
