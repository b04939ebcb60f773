"""Text formats with a structure of their own, written here from one known pair of signals."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis import InputError, find_edges

N, DT = 40, 1e-4
CODES = np.random.default_rng(0).integers(-100, 100, (2, N))
VOLTS = CODES * 0.02
TIMES = DT * np.arange(N)


def table(separator, *columns):
    return "".join(separator.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def written(values):
    return [f"{value:.6f}" for value in values]


def gwinstek(detail=False):
    settings = {
        "Memory Length": N, "Source": "CH{}", "Vertical Units": "V", "Vertical Scale": "5.000E-01",
        "Vertical Position": "-1.000E+00", "Horizontal Units": "S",
        "Horizontal Position": "2.000E-03", "Sampling Period": f"{DT:.3E}", "Waveform Data": "",
    }  # fmt: skip
    header = "".join(f"{key},{value}," * 2 + "\n" for key, value in settings.items()).format(1, 2)
    pairs = [(written(TIMES), written(each)) for each in VOLTS]
    pairs = pairs if detail else [(each, " " * N) for each in CODES]
    return "Format,1.0B,\n" + header + table(",", *pairs[0], *pairs[1], [""] * N)


def owon(peak="3.980V"):
    header = (
        f"Channel\t\t\t  :,CH1,CH2\nPK-PK\t\t\t\t  :,Vpp={peak},Vpp=3900mV\n"
        "Probe attenuation\t  :,10X,1X\nVoltage per ADC value:,20.00mV,20.00mV\n"
        "Time interval\t\t  :,100.00uS,100.00uS\n\nindex,CH1_Voltage(mV),CH2_Voltage(mV)\n"
    )
    return header + table(",", range(N), *map(written, 1e3 * VOLTS))


def lvm(x_columns="No", starts=(0,), rows=N):
    """With `starts`, each segment holds the next `rows` of the signals, from the first again."""
    text = f"LabVIEW Measurement\t\nSeparator\tTab\nX_Columns\t{x_columns}\n***End_of_Header***\t\n"
    gap = "\t\t" if x_columns == "Multi" else "\t"
    for number, start in enumerate(starts):
        text += (
            f"\t\nChannels\t2\t\nSamples\t{rows}{gap}{rows}\t\nY_Unit_Label\tVolts{gap}mV\t\n"
            f"X0\t{start:E}{gap}{start:E}\t\nDelta_X\t{DT:f}{gap}{DT:f}\t\n***End_of_Header***\t\n"
            "X_Value\tin\t" + "X_Value\t" * (x_columns == "Multi") + "out\tComment\n"
        )
        first, second = VOLTS[:, number * rows % N :][:, :rows]
        times = [""] * rows if x_columns == "No" else written(start + TIMES[:rows])
        again = [times] * (x_columns == "Multi")
        text += table("\t", times, written(first), *again, written(1e3 * second))
    return text


def atf():
    header = (
        'ATF\t1.0\n2\t3\n"Comment=ramp, 2 sweeps"\n"Signals="\t"IN 0"\t"IN 0"\n'
        '"Time (ms)"\t"Trace #1 (mV)"\t"Trace #2 (mV)"\n'
    )
    return header + table("\t", *map(written, 1e3 * np.array([TIMES, *VOLTS])))


def ltspice(total=2):
    return "time\tV(out)\n" + "".join(
        f"Step Information: R={step}K  (Run: {step}/{total})\n"
        + table("\t", written(TIMES), written(signal))
        for step, signal in enumerate(VOLTS, 1)
    )


VCD = """$date today $end
$timescale
  10 us
$end
$scope module top $end
$var wire 1 ! clk $end
$var reg 4 # count [3:0] $end
$var real 64 $ level $end
$var wire 1 % idle $end
$scope module inner $end
$var wire 1 b clk $end
$upscope $end
$upscope $end
$enddefinitions $end
$dumpvars x! bxxxx # r0 $ z% 0b $end
#0 0! b0 #
#10 1! b101 # r2.5 $
$comment 0! is no change here $end
#20 z! b1x #
#30 0! 1b
#40 1! b1111 #
#50
"""
# Each file, and the segments of its two channels.
FILES = {
    "gwinstek-fast": (gwinstek(), [0, 0]),
    "gwinstek-detail": (gwinstek(detail=True), [0, 0]),
    "owon": (owon(), [0, 0]),
    "lvm": (lvm(), [0, 0]),
    "lvm-one-clock": (lvm("One"), [0, 0]),
    "lvm-two-clocks": (lvm("Multi"), [0, 0]),
    "lvm-in-writes": (lvm("No", (0, 20 * DT), 20), [0, 0]),
    "lvm-in-timed-writes": (lvm("One", (0, 20 * DT), 20), [0, 0]),
    "atf": (atf(), [0, 1]),
    "ltspice": (ltspice(), [0, 1]),
}
SAVED_AS = {
    "plain": lambda text: text,
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "decimal-commas": lambda text: text.replace(",", "\t").replace(".", ","),
}


@pytest.mark.parametrize("saved_as", SAVED_AS)
@pytest.mark.parametrize("name", FILES)
def test_each_format(read, name, saved_as):
    text, segments = FILES[name]
    capture = read(SAVED_AS[saved_as](text))
    assert [channel.segment for channel in capture.channels] == segments
    for channel, signal in zip(capture.channels, VOLTS, strict=True):
        assert channel.unit == "V"
        assert channel.waveform.values() == pytest.approx(signal)
        assert channel.waveform.time_at() == pytest.approx(TIMES)
    assert len(capture.notes) == (name == "ltspice")


@pytest.mark.parametrize("x_columns", ["No", "One"])
def test_labview_segments_that_start_again_stay_apart(read, x_columns):
    special = "***Start_Special***\nPacket_Notes\n1\t2\n***End_Special***\n"
    text = lvm(x_columns, (0, 0, 1)).replace("Channels", special + "Channels")
    channels = read(text).channels
    assert [(each.segment, each.data.t0) for each in channels[::2]] == [(0, 0), (1, 0), (2, 1)]
    assert channels[-1].waveform.values() == pytest.approx(VOLTS[1])


def test_labview_rows_written_one_at_a_time_are_one_record(read):
    first, _ = read(lvm("One", (0, 2, 5), rows=1)).channels
    assert first.waveform.time_at() == pytest.approx([0, 2, 5])
    assert first.waveform.values() == pytest.approx(VOLTS[0, :3])


def test_a_value_change_dump(read):
    capture = read(VCD)
    clock, count, level, inner = capture.channels
    assert [each.name for each in capture.channels] == [
        "top.clk",
        "count",
        "level",
        "top.inner.clk",
    ]
    assert find_edges(clock.waveform) == pytest.approx([1e-4, 4e-4])
    assert find_edges(inner.waveform) == pytest.approx([3e-4])
    for wave, expected in ((count.data, [0, 5, 5, 15]), (level.data, [0, 2.5, 2.5, 2.5])):
        at = 1e-5 * np.array([9, 11, 39, 49])
        assert np.interp(at, wave.times, wave.values()) == pytest.approx(expected)
    assert "top.clk goes to x or z 2 times" in capture.notes[0]
    assert "idle never has a level" in capture.notes[-1]


def plain(heading, cells):
    return f"time,a,{heading}\n" + table(",", written(TIMES), written(VOLTS[0]), cells)


@pytest.mark.parametrize("style", ["({:.3f})", "{:.3f}-"])
@pytest.mark.parametrize("signal", [VOLTS[1], np.full(N, -0.25)])
def test_accounting_negatives_are_read(read, style, signal):
    capture = read(plain("b", [style.format(-v) if v < 0 else f"{v:.3f}" for v in signal]))
    assert capture.channels[1].waveform.values() == pytest.approx(signal)
    assert "read as negative" in capture.notes[0]


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (plain("state", ["0x1F"] * N), "state is left out"),
        (plain("b", [""] * N), "b is empty"),
        (plain("time (ms)", written(1e3 * TIMES)), "second clock"),
        ("t,a\n" + table(",", range(20_000), [1.5] * 19_999 + ["1.5,7"]), "Column 3 is left out"),
        (lvm().rstrip() + "\tlost contact\n", "Comment is left out"),
        (lvm().rsplit("\n", 4)[0] + "\n", "may be cut short"),
        (lvm().replace("0.000100", "0.000977"), "off by 0.05%"),
        (atf().replace("000\n", "000\tok\n"), "Column 4 is left out"),
        (ltspice(total=3), "2 of the run's 3 steps"),
        (owon(peak="39.80V"), "probe's attenuation"),
        ("Χρόνος,a\n0,1\n1,3\n2,2\n".encode("cp1253"), "Its encoding is not"),
    ],
    ids=lambda value: value[:12],
)
def test_what_is_left_out_or_doubtful_is_noted(read, text, note):
    assert note in " ".join(read(text).notes)


@pytest.mark.parametrize(
    ("heading", "name", "encoding"),
    [
        ("時間(ミリ秒)", "電圧", "cp932"),
        ("Time (ms)", "ソース", "cp932"),
        ("时间(ms)", "电压", "gbk"),
        ("Время (ms)", "Канал", "cp1251"),
        ("Durée (ms)", "l\u2019entrée µA\u2013B", "cp1252"),
    ],
)
def test_code_pages(read, heading, name, encoding):
    [channel] = read(f"{heading},{name}\n0,1\n1,3\n2,2\n".encode(encoding)).channels
    assert (channel.name, channel.data.dt) == (name, 1e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (gwinstek().rsplit("\n", 4)[0] + "\n", "37 of the 40 samples"),
        (gwinstek().replace("Units,S", "Units,Hz"), "a spectrum"),
        (gwinstek().replace(f"\n{CODES[0, 0]},", "\n9000,"), "not 8-bit codes"),
        (gwinstek().replace("Memory", "Memry"), "header that was altered"),
        (lvm().partition("Comment")[0], "no samples follow"),
        (lvm()[:-3], "middle of a row"),
        (atf()[:-3], "middle of a row"),
        (ltspice().replace("time", "Freq."), "a sweep of 'Freq.'"),
        (VCD[:150], "cut short"),
        (VCD + "$comment cut", "has no .end"),
        (VCD + "#5", "runs backwards"),
        (VCD + "1?", "never declared"),
    ],
    ids=lambda value: value[:12],
)
def test_refusals_name_the_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("text", [VCD, gwinstek(), lvm("One", (0, 0)), atf(), ltspice()], ids=len)
@given(seed=st.integers(0, 2**32 - 1))
def test_damage_gives_a_capture_or_a_refusal(read, text, seed):
    random, raw = np.random.default_rng(seed), text.encode()
    for _ in range(2):
        at = int(len(raw) * random.random() ** 3)
        junk = bytes(random.choice(list(b',\t"\n\0e-9.#$x \xff'), random.integers(4)).tolist())
        raw = raw[:at] + junk + raw[at + random.choice([0, 1, 5, 30, len(raw)]) :]
    try:
        channels = read(raw).channels
    except InputError as refusal:
        assert "capture" in str(refusal)
    else:
        waves = [channel.waveform for channel in channels]
        assert channels and all(np.isfinite(wave.values()).all() for wave in waves if wave)
