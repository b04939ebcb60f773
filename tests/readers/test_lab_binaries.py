"""Recorders' binary files, written by their own libraries or packed from their layouts."""

import io
import struct
import sys
import wave
import zipfile
import zlib

import nptdms
import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from pyabf.abfWriter import writeABF1
from scipy.io import wavfile

from analysis import InputError

N, RATE = 200, 10_000
SIGNALS = np.random.default_rng(0).integers(-120, 120, (2, N)) / 128
TIMES = np.arange(N) / RATE


def saved(write, *args, **options):
    write(buffer := io.BytesIO(), *args, **options)
    return buffer.getvalue()


def pcm(file, width, signals=SIGNALS):
    codes = (signals.T * 2 ** (8 * width - 1) + 128 * (width == 1)).astype("<i4", order="C")
    with wave.open(file, "wb") as sound:
        sound.setparams((2, width, RATE, 0, "NONE", ""))
        sound.writeframes(codes.view("u1").reshape(-1, 4)[:, :width].tobytes())


def tdms(file, groups=("run",), timed=True):
    stated = {"unit_string": "mV"} | ({"wf_increment": 1 / RATE} if timed else {})
    with nptdms.TdmsWriter(file) as writer:
        for part in (slice(0, 50), slice(50, None)):
            columns = {"a": 1e3 * SIGNALS[0], "b": 1e3 * SIGNALS[1], "remark": np.array(["ok"] * N)}
            objects = [
                nptdms.ChannelObject(group, name, values[part], stated)
                for group in groups
                for name, values in columns.items()
            ]
            clock = [nptdms.ChannelObject(groups[0], "Time", TIMES[part])]
            writer.write_segment(objects + clock * (not timed))


def session(file, settings, members):
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("version", "2")
        archive.writestr("metadata", f"[device 1]\nsamplerate=10 kHz\n{settings}")
        for name in sorted(members):
            archive.writestr(name, members[name].tobytes())


def chunked(stem, samples):
    return {f"{stem}-{at}": part for at, part in enumerate(np.array_split(samples, 12), 1)}


def abf2(lengths=(N,), kind="<i2"):
    """Two signals in mV, in blocks of header, protocol, inputs, strings, sweep list and samples."""
    raw = bytearray(b"ABF2\0\0\0\2".ljust(5 * 512, b"\0"))
    strings, coded = b"\0\0Clampex\0Vm\0mV\0Vn\0", kind == "<i2"
    fields = [
        (12, "2I", len(lengths), 20200101), (30, "H", not coded), (76, "3I", 1, 512, 1),
        (92, "3I", 2, 128, 2), (220, "3I", 3, len(strings), 1), (316, "3I", 4, 8, len(lengths)),
        (236, "3I", 5, np.dtype(kind).itemsize, 2 * N), (1536, f"{len(strings)}s", strings),
        (512, "hf", 1, 1e6 / RATE), (622, "f4xi", 10, 32768),
    ]  # fmt: skip
    for at, name in ((1024, 2), (1152, 4)):
        fields += [(at + 28, "f8x3f", 1, 0.01, 0, 1), (at + 74, "2i", name, 3)]
    fields += [(2048 + 8 * at, "2i", 0, 2 * length) for at, length in enumerate(lengths)]
    for at, layout, *values in fields:
        struct.pack_into("<" + layout, raw, at, *values)
    return bytes(raw) + (SIGNALS.T * (32768 if coded else 1e3)).astype(kind).tobytes()


def rigol_bin(payload, points, dt=1e-4):
    header = struct.pack("<4s2I5I12x2d2I88x", b"RG01", 0, 1, 144, 1, 1, points, 1, dt, 0, 2, 1)
    return header + struct.pack("<IHHI", 12, 1, 4, 4 * points) + payload


PICO = {"Tstart": 0.0, "Tinterval": 1 / RATE, "Length": N, "A": SIGNALS[0], "B": SIGNALS[1]}
ANALOG = chunked("analog-1-1", SIGNALS[0].astype("<f4"))
ANALOG |= chunked("analog-1-2", SIGNALS[1].astype("<f4"))
# Each file, and the unit of its channels.
FILES = {f"wav-{8 * width}": (saved(pcm, width), "full scale") for width in (1, 2, 3, 4)} | {
    "wav-float": (saved(wavfile.write, RATE, SIGNALS.T.astype("f4")), "full scale"),
    "tdms": (saved(tdms), "V"),
    "tdms-with-times": (saved(tdms, timed=False), "V"),
    "sigrok": (saved(session, "analog1=A0\nanalog2=A1", ANALOG), ""),
    "pico-4": (saved(scipy.io.savemat, PICO, format="4"), "V"),
    "pico-5": (saved(scipy.io.savemat, PICO), "V"),
    "pico-compressed": (saved(scipy.io.savemat, PICO, do_compression=True), "V"),
    "matlab": (saved(scipy.io.savemat, {"who": {"a": 1}, "v": SIGNALS, "t": TIMES}), ""),
    "abf": (abf2(), "V"),
    "abf-float": (abf2(kind="<f4"), "V"),
}


@pytest.mark.parametrize("name", FILES)
def test_each_format(read, name):
    content, unit = FILES[name]
    for channel, signal in zip(read(content).channels, SIGNALS, strict=True):
        assert channel.unit == unit
        assert channel.waveform.values() == pytest.approx(signal, abs=1e-6)
        assert channel.waveform.time_at() == pytest.approx(TIMES)


@pytest.mark.parametrize("name", FILES)
def test_a_file_cut_anywhere_is_refused(read, name):
    content = FILES[name][0]
    for length in [*range(21, 400, 46), len(content) // 2, len(content) - 1]:
        with pytest.raises(InputError):
            read(content[:length])


@pytest.mark.parametrize("name", ["wav-24", "tdms", "sigrok", "pico-4", "pico-5", "abf"])
@given(seed=st.integers(0, 2**32 - 1))
def test_damage_gives_a_capture_or_a_refusal(read, name, seed):
    random, content = np.random.default_rng(seed), bytearray(FILES[name][0])
    for at in len(content) * random.random(4) ** 3:
        content[int(at)] = random.choice([0, 255, 127, random.integers(256)])
    try:
        channels = read(bytes(content)).channels
    except InputError as refusal:
        assert ".csv" in str(refusal)
    else:
        waves = [channel.waveform for channel in channels]
        assert channels and all(np.isfinite(wave.values()).all() for wave in waves if wave)


def test_sound_says_that_it_is_not_in_volts_and_where_it_clips(read):
    notes = read(saved(pcm, 3, np.clip(2 * SIGNALS, -1, 1 - 2**-23))).notes
    assert "units of full scale" in notes[0]
    assert f"CH1 is at full scale in {(abs(SIGNALS[0]) >= 0.5).sum()} samples" in notes[1]


def test_tdms_groups_keep_their_channels_apart(read):
    capture = read(saved(tdms, ("in", "out")))
    assert [channel.name for channel in capture.channels] == ["in/a", "in/b", "out/a", "out/b"]
    assert "in/remark does not hold real numbers" in capture.notes[0]


def test_a_tdms_signal_named_x_is_no_clock(read):
    def write(file):
        stated = {"wf_increment": 0.1, "unit_string": "Pa"}
        with nptdms.TdmsWriter(file) as writer:
            pairs = zip("XY", SIGNALS, strict=True)
            writer.write_segment([nptdms.ChannelObject("run", *pair, stated) for pair in pairs])

    channels = read(saved(write)).channels
    assert [(each.name, each.unit) for each in channels] == [("X", "Pa"), ("Y", "Pa")]


def test_sweeps_of_different_lengths(read):
    channels = read(abf2((50, 150))).channels
    found = [(each.name, each.segment, len(each.data)) for each in channels]
    assert found == [("Vm", 0, 50), ("Vn", 0, 50), ("Vm", 1, 150), ("Vn", 1, 150)]
    assert channels[3].waveform.values() == pytest.approx(SIGNALS[1, 50:], abs=1e-6)


def test_what_pyabf_writes_as_version_1(read, tmp_path):
    sweeps = np.tile(SIGNALS, 10)
    writeABF1(sweeps, tmp_path / "one.abf", 1e6 / 30, "pA")
    in_microamps = (tmp_path / "one.abf").read_bytes().replace(b"pA  ", b"\xb5A  ")
    for channel, sweep in zip(read(in_microamps).channels, sweeps, strict=True):
        assert (channel.unit, channel.data.dt) == ("A", pytest.approx(30e-6, 1e-7))
        assert 1e6 * channel.waveform.values() == pytest.approx(sweep, abs=1e-3)


@given(st.integers(0, 2**32 - 1))
def test_logic_keeps_every_change_across_chunks(read, seed):
    words = np.random.default_rng(seed).integers(2**16, size=60).astype("<u2")
    settings = "capturefile=logic-1\nunitsize=2\nprobe2=D1\nprobe11=D10"
    channels = read(saved(session, settings, chunked("logic-1", words))).channels
    for channel, bit in zip(channels, (1, 10), strict=True):
        latest = np.searchsorted(channel.data.times, (np.arange(60) + 0.5) / RATE) - 1
        assert channel.data.samples[latest].tolist() == (words >> bit & 1).tolist()


def test_a_rigol_ds1000e_waveform(read):
    header = bytearray(b"\xa5\xa5".ljust(276, b"\0"))
    # The points; a x10 probe, switched on, at 50 mV a division; the sample rate.
    for at, layout, *values in [(28, "I", N), (44, "fxB2xi", 10, 1, 50_000), (100, "f", RATE)]:
        struct.pack_into("<" + layout, header, at, *values)
    codes = 128 * SIGNALS[0]
    content = bytes(header) + (125 - codes).astype("u1").tobytes()
    [channel] = read(content).channels
    assert (channel.unit, channel.data.dt) == ("V", pytest.approx(1 / RATE))
    assert channel.waveform.values() == pytest.approx(codes * 0.5 / 25, abs=1e-6)
    with pytest.raises(InputError, match="cut short"):
        read(content[:-1])


def test_a_session_with_a_chunk_missing_is_refused(read):
    members = {name: part for name, part in ANALOG.items() if name != "analog-1-1-5"}
    with pytest.raises(InputError, match="a chunk of analog-1-1 is missing"):
        read(saved(session, "analog1=A0", members))


@pytest.mark.parametrize(
    "content", [FILES["sigrok"][0], saved(np.savez, t=TIMES, v=TIMES)], ids=len
)
def test_a_zip_that_unpacks_past_the_limit_is_refused(read, content):
    head, *entries = content.split(b"PK\1\2")
    entries = [entry[:20] + struct.pack("<I", 2**32 - 2) + entry[24:] for entry in entries]
    with pytest.raises(InputError, match="limit of 4 GiB"):
        read(b"PK\1\2".join([head, *entries]))


def test_a_mat_file_that_unpacks_past_the_limit_is_refused(read):
    plain = saved(scipy.io.savemat, {"A": SIGNALS[0]})
    packed = zlib.compress(struct.pack("<2I", 14, 2**32 - 8) + plain[136:])
    with pytest.raises(InputError, match="limit of 4 GiB"):
        read(plain[:128] + 2 * (struct.pack("<2I", 15, len(packed)) + packed))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (rigol_bin(b"v" * 5000, 1000, dt=1e-12), "one-byte codes"),
        (rigol_bin(b"\x30" * 5000, 100), "account for only 568 of its 5,168 bytes"),
        (rigol_bin(b"v" * 400, 100), r"reaches 1.2e\+33 V"),
    ],
    ids=["unfilled", "too long", "absurd"],
)
def test_codes_under_a_header_that_promises_volts_are_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_marked_samples_in_a_binary_file_are_repaired(read):
    capture = read(rigol_bin(np.array([1, 9.9e37, 3, np.nan, 2], "<f4").tobytes(), 5))
    assert capture.channels[0].waveform.values().tolist() == [1, 3, 3, 2]
    assert len(capture.notes) == 2


@pytest.mark.parametrize(
    ("library", "content"),
    [("nptdms", FILES["tdms"][0]), ("pyabf", abf2()), ("RigolWFM", b"\xa5\xa5\0\0")],
    ids=["tdms", "abf", "wfm"],
)
def test_a_missing_extra_is_named(read, monkeypatch, library, content):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=r"pip install 'nagumo\[formats\]'"):
        read(content)
