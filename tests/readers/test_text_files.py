"""Text exports, written here in each make's layout from one known pair of signals."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis import InputError, read_capture

N, T0, DT = 60, -2e-3, 1e-4
TIMES = T0 + DT * np.arange(N)
SIGNALS = np.random.default_rng(0).normal(1, 2, (2, N)).round(3)

TDS = [
    f"Record Length,{N:e}",
    f"Sample Interval,{DT:e}",
    "Trigger Point,2.0e+01",
    ",",
    "Source,CH1",
]
MDO = (
    f"Model,MDO3014\nFirmware Version,1.20\n\nWaveform Type,ANALOG,,\nHorizontal Units,s,,\n"
    f"Sample Interval,{DT},,\nRecord Length,{N},,\nGating,0.0% to 100.0%,,\nVertical Units,V,V,\n"
    ",,,\nLabel,,,\n"
)
SIGLENT = (
    f"Record Length,Analog:{N}\nSample Interval,CH1:{DT:.6E} CH2:{DT:.6E}\n"
    "Vertical Units,CH1:V CH2:V,,\nVertical Scale,CH1:2.00 CH2:2.00,,\nHorizontal Units,s,,\n"
    "Model Number,SDS1202X-E,,\nSoftware Version,1.3.26,,\nSource,CH1,CH2\nSecond,Volt,Volt"
)
LECROY = (
    f"LECROYHDO4104,1234,Waveform\nSegments,1,SegmentSize,{N}\n"
    "Segment,TrigTime,TimeSinceSegment1\n#1,01-Mar-2020 10:11:12,0   \nTime,Ampl"
)
# The header, and the pattern of a row: i counts from 0, t is in seconds, a and b are in volts.
LAYOUTS = {
    "rigol-z": (
        f"X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,{T0:e},{DT:e}",
        "{i},{a:.3e},{b:.3e},",
    ),
    "rigol-4000": (
        f"X,CH1,CH2,Start,Increment,\nSequence,VOLT,VOLT,{T0 - 22 * DT:e},{DT:e}",
        "{late},{a:.3e},{b:.3e},",
    ),
    "rigol-e": ("X,CH1,CH2,\nSecond,Volt,Volt,", "{t:.7e},{a:.3e},{b:.3e},"),
    "rigol-b": (",CH1,CH2\nSecond,Volt,Volt", "{t:.5e}, {a:.3e}, {b:.3e}"),
    "rigol-dho": (f"CH1V,CH2V,t0 ={T0:e}, tInc = {DT:e},", "{a:.6e},{b:.6e},,"),
    "rigol-mso5000": ("Time(s),CH1V,CH2V", "{t:+.6E},{a:+.6E},{b:+.6E}"),
    "tek-tds": ("", "{tds},,{t:17.12f},{a:10.5f},"),
    "tek-mdo": (MDO + "TIME,CH1,CH2", "{t:.4e},{a},{b}"),
    "tek-mdo-two-clocks": (MDO + "TIME,CH1,,TIME,CH2", "{t:.4e},{a},,{t:.4e},{b}"),
    "tek-mso5": (
        f"Model,MSO54\nChannel,CH1,,Channel,CH2\nSample Interval,{DT},,Sample Interval,{DT}\n"
        f"Record Length,{N},,Record Length,{N}\nZero Index,20,,Zero Index,20\n"
        "ANALOG_Thumbnail,CH1_DECI\n,\nLabels,\nTIME,CH1,,TIME,CH2",
        "{t:.8e},{a:.8e},,{t:.8e},{b:.8e}",
    ),
    "tek-dpo7000": ("", "{quoted},{t:.8e},{a:.8e}"),
    "keysight": ("x-axis,1,2\nsecond,Volt,Volt", "{t:+.5E},{a:+.5E},{b:+.5E}"),
    "keysight-unused-channel": ("x-axis,1,2,3\nsecond,Volt,Volt,Volt", "{t:+.5E},{a:+.5E},,{b}"),
    "keysight-infiniium": (
        f"Revision:,0\nType:,raw\nStart:,0\nPoints:,{N}\nCount:,1\nXInc:,{DT:E}\nXOrg:,{T0:E}\n"
        "XUnits:,second\nYUnits:,Volt\nDate:,1 MAR 2020\nTime:,10:11:12\nData:,",
        "{t:.8E},{a:.5E}",
    ),
    "siglent": (SIGLENT, "{t:.11f},{a:.5f},{b:.5f}"),
    "siglent-old": (
        f"Record Length,Analog:{N}\nSample Rate,{1 / DT}\nVertical Scale,CH1: 0.05\n"
        "Horizontal Scale, 0.000010000\nSecond,Volt",
        "{t:.11f},{a:.5f},",
    ),
    "siglent-hd": ("Model,SDS824X HD\nSource,C1\nSecond,Value", "{t:.6E},{a:.6E}"),
    "lecroy": (LECROY, "{t:.7g},{a}"),
    "lecroy-spaces": (LECROY.replace(",", " "), "{t:.7g} {a}"),
    "pico": ("Time,Channel A,Channel B\n(ms),(V),(mV)\n", "{ms:.8f},{a:.8f},{mv:.5f}"),
    "pico-german": ("Zeit;Kanal A;Kanal B\n(ms);(V);(mV)\n", "{ms:.8f};{a:.8f};{mv:.5f}"),
    "pico-russian": ("Time,A,B\n(\u043c\u0441),(\u0412),(\u043c\u0412)\n", "{ms},{a},{mv}"),
    "pico-frequency": ("Frequency\tChannel A\n(ms)\t(V)\n", "{ms:.8f}\t{a:.8f}"),
    "saleae-analog": ("Time [s],Channel 0,Channel 1", "{t:.9f},{a:.3f},{b:.3f}"),
    "saleae-logic-1": ("Time[s], Channel 0-Analog, Channel 1-Analog", "{t:.15f}, {a}, {b}"),
    "waveforms": (
        f"#Digilent WaveForms Oscilloscope Acquisition\n#Sample rate: {1 / DT:.0f}Hz\n"
        f"#Samples: {N}\n#Phase: 0 °\n\nTime (s),Channel 1 (V),Channel 2 (V)",
        "{t!r},{a},{b}",
    ),
    "ltspice-text": ("time\tV(v5)\tV(v15)", "{t:.15e}\t{a:e}\t{b:e}"),
    "ngspice-wrdata": ("", " {t:.8e} {a: .8e}  {t:.8e} {b: .8e} "),
    "numpy": ("# t v5 v15", "{t:.18e} {a:.18e} {b:.18e}"),
    "pandas": (",time_ms,v5,v15", "{i},{ms},{a},{b}"),
    "bare": ("", "{t},{a},{b}"),
}


def export(name):
    header, pattern = LAYOUTS[name]
    quoted = [f'"Record Length",{N},"Points"', f'"Sample Interval",{DT:e},s']
    rows = [
        pattern.format(
            i=i, late=i + 22, t=t, ms=1e3 * t, a=a, b=b, mv=1e3 * b,
            tds=TDS[i] if i < len(TDS) else ",", quoted=quoted[i] if i < 2 else ",,",
        )
        for i, (t, a, b) in enumerate(zip(TIMES.tolist(), *SIGNALS.tolist(), strict=True))
    ]  # fmt: skip
    text = "\n".join([header, *rows] if header else rows) + "\n"
    return text.replace(".", ",") if name == "pico-german" else text


def assert_right(capture, name):
    pattern = LAYOUTS[name][1]
    assert len(capture.channels) == 1 + ("{b" in pattern or "{mv" in pattern)
    for channel, signal in zip(capture.channels, SIGNALS, strict=False):
        wave = channel.waveform
        assert (wave.t0, wave.dt) == pytest.approx((T0, DT))
        assert wave.values() == pytest.approx(signal)


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.parametrize("saved_as", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_each_layout_in_each_encoding(read, name, saved_as):
    ending = "\n" if saved_as == "utf-8" else "\r\n"
    saved_as = "utf-16-be" if (name, saved_as) == ("pico-russian", "cp1252") else saved_as
    assert_right(read(export(name).replace("\n", ending).encode(saved_as)), name)


@pytest.mark.parametrize("name", [name for name in LAYOUTS if "," in LAYOUTS[name][1]])
@pytest.mark.parametrize(("separator", "mark"), [(";", ","), ("\t", "."), ("\t", ",")])
def test_each_layout_from_another_locale_under_a_title(read, name, separator, mark):
    text = export(name).replace(",", separator).replace(".", mark)
    assert_right(read(text), name)
    assert_right(read(f"Line 2, after the repair\n\n{text}\n\n"), name)


@given(st.floats(-1e3, 1e3), st.floats(1e-9, 1), st.integers(25, 300), st.sampled_from([5, 7, 17]))
def test_rounded_times_give_back_the_stated_interval(read, start, dt, count, digits):
    rows = "".join(f"{(start + i) * dt:.{digits - 1}e},{i % 7}\n" for i in range(count))
    wave = read(f"Sample Interval,{dt!r}\nTIME,CH1\n{rows}").channels[0].waveform
    assert wave.dt == pytest.approx(dt, rel=1e-9)


def test_a_missing_row_makes_the_times_uneven(read):
    lines = export("bare").split("\n")
    wave = read("\n".join(lines[:30] + lines[31:])).channels[0].waveform
    assert wave.dt is None
    assert wave.times == pytest.approx(np.delete(TIMES, 30))


@pytest.mark.parametrize("cell", ["∞", "Infinity", "9.9E+37"])
def test_over_range_is_read_as_clipped(read, cell):
    capture = read(f"Time,Channel A\n(ms),(V)\n\n0,1\n1,{cell}\n2,3\n3,-{cell}\n4,2\n")
    assert capture.channels[0].waveform.values().tolist() == [1, 3, 3, 1, 2]
    assert "over range in 2 samples" in capture.notes[0]


def test_a_logic_analysers_changes_keep_their_nanoseconds(read):
    rows = zip(
        ["59.999999990", "59.999999995", "60", "60.5"], ["0,X", "1,0", "0,1", "0,1"], strict=True
    )
    stamps = [f"2026-01-30T14:06:{at}+01:00,{row}".replace("06:60", "07:00") for at, row in rows]
    first, second = read("\n".join(["Time [s],A,B", *stamps, ""])).channels
    assert first.waveform.times == pytest.approx([0, 5e-9, 1e-8, 0.50000001], abs=1e-12)
    assert second.waveform.values().tolist() == [0, 0, 1, 1]


def test_the_segments_of_a_sequence(read):
    header = LECROY.replace("Segments,1", "Segments,2")
    rows = [f"{t:.6g},{v}" for signal in SIGNALS for t, v in zip(TIMES, signal, strict=True)]
    channels = read("\n".join([header, *rows, ""])).channels
    assert [channel.segment for channel in channels] == [0, 1]
    assert channels[1].waveform.values() == pytest.approx(SIGNALS[1])


@pytest.mark.parametrize(
    "text",
    [
        "0.02\n0.041\n0.06\n",
        "time (ms)\n20\n41\n60",
        "0,02\n0,041\n0,06\n",
        "20ms\n41 ms\n0.06s\n",
        "pulse,time_s\n1,0.02\n2,0.041\n3,0.06\n",
        "in,out\n0.02,0.03\n0.041,0.05\n0.06,\n",
        "tap,time_s\n5,0.02\n15,0.03\n5,0.041\n5,0.06\n",
    ],
)
def test_lists_of_pulse_times(read, text):
    channel = read(text).channels[0]
    assert channel.waveform is None
    assert channel.data == pytest.approx([0.02, 0.041, 0.06])


def test_samples_with_no_times_need_an_interval(read):
    text = "".join(f"{value}\n" for value in SIGNALS[0])
    with pytest.raises(InputError, match="give --dt"):
        read(text)
    assert read(text, dt="10us").channels[0].waveform.dt == pytest.approx(1e-5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("Dear diary,\nno numbers today.\n", "no table of numbers"),
        ("time,v\n0,0,1,5\n0,1,2,5\n0,2,3,5\n", "both columns and decimals"),
        ("time,v\n0,1\n1,2\n2,1.2.3\n3,1\n4,0\n", "on line 4"),
        ("Time,Channel A\njiffies,(V)\n0,1\n1,2\n2,1\n", "'jiffies', which is not a known unit"),
        ("Time,Channel A\n(ticks),(raw)\n0,1\n1,2\n2,1\n", "not a known unit"),
        ("in (ms),out (ms)\nabout 1,3.5\n2.5,4.5\n3.5,5.5\n", "its first row"),
        ("#Sample rate: 1Hz\nTime (s),v\n0:01,1\n0:02,2\n0:03,1\n", "times as plain numbers"),
        ("time (fortnights),v\n0,1\n1,2\n2,1\n", "not a known unit of time"),
        ("Frequency (Hz),Trace 1 (dB)\n0,1\n1,2\n2,1\n", "a spectrum"),
        (export("bare") + export("bare"), "runs backwards"),
        (export("keysight")[:-9], "ends in the middle of a row"),
        (export("tek-mdo").replace(f"Length,{N}", "Length,1e15"), "cut short"),
        (export("lecroy").replace("Segments,1,", "Segments,99999999999,"), "cut short"),
        ("1," * 5000 + "\n", "a row of over"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals_name_the_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@given(st.sampled_from(["tek-tds", "tek-mdo", "siglent", "lecroy", "waveforms"]), st.floats(0, 0.9))
def test_a_truncated_export_that_states_its_length_is_refused(read, name, share):
    text = export(name)
    start = len(LAYOUTS[name][0]) + 60
    with pytest.raises(InputError):
        read(text[: start + int(share * (len(text) - start))])


@given(st.sampled_from(sorted(LAYOUTS)), st.integers(0, 2**32 - 1))
def test_damage_gives_a_capture_or_a_refusal(read, name, seed):
    random, raw = np.random.default_rng(seed), export(name).encode()
    for _ in range(3):
        at = int(len(raw) * random.random() ** 3)
        junk = bytes(random.choice(list(b',;"\n\0e-9.#x \xff'), random.integers(4)).tolist())
        raw = raw[:at] + junk + raw[at + random.integers(8) :]
    try:
        channels = read(raw).channels
    except InputError as refusal:
        assert "capture" in str(refusal)
    else:
        waves = [channel.waveform for channel in channels]
        assert all(np.isfinite(wave.values()).all() for wave in waves if wave is not None)


def test_a_heading_that_a_spreadsheet_wrapped_keeps_its_unit(tmp_path):
    path = tmp_path / "wrapped.csv"
    path.write_text('"Time\n(ms)","CH1\n(mV)"\n0,0\n1,100\n2,200\n3,0\n')
    [channel] = read_capture(path).channels
    assert channel.waveform.dt == pytest.approx(1e-3)
    assert channel.waveform.values().max() == pytest.approx(0.2)
