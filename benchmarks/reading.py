"""The CPU time and memory of reading each format, at a usual size and at ten times that.

Ratios up to 10 are linear. The files are simulated, with two channels each. Linux only.
"""

import os
import resource
import tempfile
import time
import zipfile
from collections.abc import Callable
from pathlib import Path

import nptdms
import numpy as np
import scipy.io
from _common import new_parser
from pyabf.abfWriter import writeABF1
from scipy.io import wavfile

from analysis.readers import read_capture

DT, WRITE = 1e-4, 1000


def rows(pattern: str, *columns: np.ndarray) -> str:
    return pattern * len(columns[0]) % tuple(np.column_stack(columns).ravel().tolist())


def writes(signals: np.ndarray) -> list[np.ndarray]:
    """Loggers add to their files a little at a time, which is the harder case."""
    return np.split(signals, signals.shape[1] // WRITE, axis=1)


def gwinstek(path: Path, signals: np.ndarray) -> None:
    keys = f"Memory Length,{signals.shape[1]}", "Vertical Scale,1", f"Sampling Period,{DT}"
    header = "".join(f"{key},{key},\n" for key in (*keys, "Waveform Data,"))
    path.write_text(header + rows("%d, ,%d, ,\n", *(100 * signals)))


def owon(path: Path, signals: np.ndarray) -> None:
    header = "Voltage per ADC value:,8mV\nTime interval :,100uS\nindex,CH1(mV),CH2(mV)\n"
    path.write_text(header + rows("%d,%.2f,%.2f\n", np.arange(signals.shape[1]), *signals))


def lvm(path: Path, signals: np.ndarray) -> None:
    segments = (
        f"X0\t{number * WRITE * DT}\t{number * WRITE * DT}\nDelta_X\t{DT}\t{DT}\n"
        "X_Value\ta\tb\tComment\n" + rows("\t%f\t%f\n", *part)
        for number, part in enumerate(writes(signals))
    )
    path.write_text("LabVIEW Measurement\nSeparator\tTab\n" + "".join(segments))


def atf(path: Path, signals: np.ndarray) -> None:
    header = 'ATF\t1.0\n0\t3\n"Time (s)"\t"a (mV)"\t"b (mV)"\n'
    path.write_text(header + rows("%.4f\t%f\t%f\n", DT * np.arange(signals.shape[1]), *signals))


def ltspice_steps(path: Path, signals: np.ndarray) -> None:
    steps = (
        f"Step Information: R={number}\n" + rows("%e\t%e\t%e\n", DT * np.arange(WRITE), *part)
        for number, part in enumerate(writes(signals))
    )
    path.write_text("time\tV(a)\tV(b)\n" + "".join(steps))


def vcd(path: Path, signals: np.ndarray) -> None:
    header = "$timescale 1us $end $var wire 1 a a $end $var wire 1 b b $end $enddefinitions $end\n"
    path.write_text(header + rows("#%d %da %db\n", np.arange(signals.shape[1]), *(signals > 0)))


def wav(path: Path, signals: np.ndarray) -> None:
    wavfile.write(path, round(1 / DT), (30_000 * signals.T).astype("i2"))


def sigrok(path: Path, signals: np.ndarray) -> None:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("metadata", "[device 1]\nsamplerate=10 kHz\nprobe1=D0\nanalog2=A0")
        for number, (logic, analog) in enumerate(writes(signals), 1):
            archive.writestr(f"logic-1-{number}", (logic > 0).tobytes())
            archive.writestr(f"analog-1-2-{number}", analog.astype("<f4").tobytes())


def mat(path: Path, signals: np.ndarray) -> None:
    with open(path, "wb") as file:
        arrays = {"Tinterval": DT, "A": signals[0], "B": signals[1]}
        scipy.io.savemat(file, arrays, do_compression=True)


def tdms(path: Path, signals: np.ndarray) -> None:
    with nptdms.TdmsWriter(path) as writer:
        for part in writes(signals):
            pairs = zip("ab", part, strict=True)
            stated = {"wf_increment": DT}
            writer.write_segment([nptdms.ChannelObject("run", *pair, stated) for pair in pairs])


def abf(path: Path, signals: np.ndarray) -> None:
    writeABF1(signals, path, 1 / DT)


WRITERS = (gwinstek, owon, lvm, atf, ltspice_steps, vcd, wav, sigrok, mat, tdms, abf)


def in_child(job: Callable[[], object]) -> str:
    """Run apart, since a process's peak memory never falls."""
    reader, writer = os.pipe()
    if (child := os.fork()) == 0:
        os.write(writer, str(job()).encode())
        os._exit(0)
    os.close(writer)
    with open(reader) as pipe:
        answer = pipe.read()
    if os.waitpid(child, 0)[1]:
        raise SystemExit("A step failed.")
    return answer


def cost_of_reading(path: Path) -> str:
    before, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    read_capture(path)
    seconds = time.process_time() - start
    return f"{seconds} {(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1e3}"


def measure(write: Callable[[Path, np.ndarray], None], points: int) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "capture")
        in_child(lambda: write(path, np.random.default_rng(0).uniform(-1, 1, (2, points))))
        return [float(word) for word in in_child(lambda: cost_of_reading(path)).split()]


if __name__ == "__main__":
    parser = new_parser(__doc__)
    parser.add_argument("points", nargs="?", type=float, default=1e5, help="the usual size")
    args = parser.parse_args()
    usual = 2 * WRITE if args.tiny else int(args.points // WRITE) * WRITE
    for write in WRITERS:
        small, large = measure(write, usual), measure(write, 10 * usual)
        seconds, memory = (one / max(other, 1e-6) for one, other in zip(large, small, strict=True))
        print(
            f"{write.__name__}: 2 × {10 * usual:,} points in {large[0]:.2f} CPU s and "
            f"{large[1]:.0f} MB; against a tenth, time {seconds:.1f} × and memory {memory:.1f} ×",
            flush=True,
        )
