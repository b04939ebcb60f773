"""Binary captures, packed here from the layouts that their makers or other readers document."""

import io
import struct
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis import InputError, find_edges, read_capture

N, T0, DT = 200, -2e-3, 1e-4
CODES = np.random.default_rng(0).integers(-100, 100, N)
VOLTS = 0.25 * CODES - 1.5


def keysight(rigol=False, points=N):
    wide = "Q" if rigol else "I"
    header = struct.pack(
        "<5If3d2I16s16s24s16sdI", 140, 1, 1, points, 1, 0, 0, DT, -T0 if rigol else T0, 2, 1,
        b"", b"", b"", b"CH1", 0, 0,
    )  # fmt: skip
    block = struct.pack(f"<IHH{wide}", 16 if rigol else 12, 1, 4, 4 * points)
    start = (b"RG03" if rigol else b"AG10") + struct.pack(f"<{wide}I", 0, 1)
    return start + header + block + VOLTS.astype("<f4").tobytes()


def isf(kind=">i2", short=False, points=N, codes=CODES, form="Y"):
    kind = np.dtype(kind)
    keys = "BYT_NR BN_FMT BYT_OR NR_PT WFID PT_FMT XINCR XZERO PT_OFF YMULT YZERO YOFF"
    keys = "BYT_N BN_F BYT_O NR_P WFI PT_F XIN XZE PT_O YMU YZE YOF" if short else keys
    lift = 128 if kind.kind == "u" else 0
    values = (
        kind.itemsize, "RP" if lift else "RI", "LSB" if kind.str[0] == "<" else "MSB", points,
        '"Ch1, DC coupling; 2 V/div"', form, DT, T0 + 5 * DT, 5, 0.25, -1.5, lift,
    )  # fmt: skip
    fields = ";".join(f"{key} {value}" for key, value in zip(keys.split(), values, strict=True))
    length = str(points * kind.itemsize)
    head = f":WFMPRE:{fields};:CURVE #{len(length)}{length}"
    return head.encode() + (codes + lift).astype(kind).tobytes()


def trc(order="<", size=2, points=N):
    block = bytearray(b"WAVEDESC".ljust(16, b"\0") + b"LECROY_2_3".ljust(330, b"\0"))
    fields = [(32, "2h", size - 1, order == "<"), (36, "2i", 346, 8), (116, "i", points)]
    for at, kind, *values in [*fields, (156, "2f", 0.25, 1.5), (176, "fd", DT, T0)]:
        struct.pack_into(order + kind, block, at, *values)
    return b"#9000000000" + block + b"usertext" + CODES.astype(f"{order}i{size}").tobytes()


def saleae(points=N):
    header = struct.pack("<2id3Q", 0, 1, T0, 50_000, 5, points)
    return b"<SALEAE>" + header + VOLTS.astype("<f4").tobytes()


def raw(ltspice=False, flags="", points=N):
    header = (
        f"Title: line\nDate: today\nPlotname: Transient Analysis\n"
        f"Flags: real{' forward' * ltspice} {flags}\nNo. Variables: 2\nNo. Points: {points}\n"
        "Variables:\n\t0\ttime\ttime\n\t1\tV(v5)\tvoltage\nBinary:\n"
    )
    times, kind = DT * np.arange(N), "<f4" if ltspice and flags != "double" else "<f8"
    if ltspice:
        header, times[3::7] = (
            header.replace("Variables:\n", f"Offset: {T0}\nVariables:\n"),
            -times[3::7],
        )
    rows = np.rec.fromarrays([times if ltspice else times + T0, VOLTS.astype(kind)])
    body = rows.f0.tobytes() + rows.f1.tobytes() if flags == "fastaccess" else rows.tobytes()
    return header.encode("utf-16-le" if ltspice else "ascii") + body


def packed(save=np.savez, *unnamed, **arrays):
    save(buffer := io.BytesIO(), *unnamed, **arrays)
    return buffer.getvalue()


TIMES = T0 + DT * np.arange(N)
FILES = {
    "keysight": keysight(),
    "rigol": keysight(rigol=True),
    "isf": isf(),
    "isf-swapped": isf("<i2", short=True),
    "isf-bytes": isf("u1"),
    "trc": trc(),
    "trc-big-endian": trc(">"),
    "trc-bytes": trc(size=1),
    "saleae": saleae(),
    "ngspice": raw(),
    "ltspice": raw(True),
    "ltspice-double": raw(True, "double"),
    "ltspice-by-column": raw(True, "fastaccess"),
    "npz": packed(v5=VOLTS, t=TIMES),
    "npz-interval": packed(np.savez_compressed, v5=VOLTS, dt=DT, t0=T0),
    "npy": packed(np.save, np.column_stack([TIMES, VOLTS])),
}


@pytest.mark.parametrize("name", FILES)
def test_each_format(read, name):
    [channel] = read(FILES[name]).channels
    assert channel.waveform.values() == pytest.approx(VOLTS)
    assert channel.waveform.time_at() == pytest.approx(TIMES, abs=1e-9)


@pytest.mark.parametrize("name", FILES)
def test_a_file_cut_anywhere_is_refused(read, name):
    content = FILES[name]
    for length in [*range(20, 400, 23), len(content) // 2, len(content) - 1]:
        with pytest.raises(InputError):
            read(content[: min(length, len(content) - 1)])


@pytest.mark.parametrize("write", [keysight, isf, trc, saleae, raw])
def test_an_absurd_length_is_refused(read, write):
    with pytest.raises(InputError, match="cut short"):
        read(write(points=400_000_000))


def test_arrays_that_would_exhaust_memory_or_run_code_are_refused(read):
    with pytest.raises(InputError, match="cut short"):
        read(FILES["npy"].replace(b"(200, 2), }" + b" " * 10, b"(2000000000000, 2), }"))
    with pytest.raises(InputError, match="unsafe"):
        read(packed(v=np.array([{}, {}])))


@given(st.sampled_from(sorted(FILES)), st.integers(0, 2**32 - 1))
def test_a_damaged_header_gives_a_capture_or_a_refusal(read, name, seed):
    random, content = np.random.default_rng(seed), bytearray(FILES[name])
    for at in random.integers(min(len(content), 380), size=4):
        content[at] = random.choice([0, 255, 127, ord("9"), random.integers(256)])
    try:
        assert read(bytes(content)).channels
    except InputError as refusal:
        assert ".csv" in str(refusal)


def test_peak_detection_keeps_pulses_narrower_than_a_sample(read):
    codes = np.zeros(N, int)
    codes[[41, 101, 161]] = 40
    [channel] = read(isf(codes=codes, form="ENV")).channels
    assert find_edges(channel.waveform) == pytest.approx(TIMES[[40, 100, 160]], abs=DT)


def test_saleae_digital_changes(read):
    header = struct.pack("<2iI2dQ", 0, 0, 0, 0.0, 9.0, 6)
    [channel] = read(b"<SALEAE>" + header + np.array([1, 1.1, 3, 3.1, 6, 6.1]).tobytes()).channels
    assert find_edges(channel.waveform) == pytest.approx([1, 3, 6])


@pytest.mark.parametrize("head", [b"\x01\xff\xff\xff", b"\x89PNG", b"\x02\0\0\0\x01\0\0\0"])
def test_formats_that_are_not_read_come_with_advice(read, head):
    with pytest.raises(InputError, match="CSV"):
        read(head + bytes(range(32)) * 20)


@pytest.mark.needs("ngspice")
@pytest.mark.parametrize("kind", ["binary", "ascii"])
def test_what_ngspice_itself_writes(tmp_path, kind):
    deck = "rc\nV1 in 0 pulse(0 1 0 1n)\nR1 in out 1k\nC1 out 0 1u\n.op\n.tran 10u 5m\n"
    (tmp_path / "rc.cir").write_text(f"{deck}.options filetype={kind}\n.end\n")
    command = ["ngspice", "-b", "-r", "rc.raw", "rc.cir"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    wave = next(c for c in read_capture(tmp_path / "rc.raw").channels if "out" in c.name).waveform
    assert wave.values() == pytest.approx(1 - np.exp(-wave.times / 1e-3), abs=1e-3)
