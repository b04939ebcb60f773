"""Simulated instruments against their manuals, through pyvisa and other people's clients."""

import subprocess
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import circuits
from analysis import Waveform, find_edges
from hwloop.instruments.simulated.breadboard import Breadboard
from hwloop.instruments.simulated.families import GENERATORS, SCOPES

# "command" or "query -> reply", a line each.
TRANSCRIPTS = {
    "keysight-33500": """
        OUTP1:LOAD? -> +5.000000000000000E+01
        SOURce1:VOLTage:HIGH 2;LOW -1
        OUTP1:LOAD INF
        OUTP1:LOAD? -> +9.900000000000000E+37
        VOLT:HIGH? -> +4.000000000000000E+00
        VOLT:OFFS 20
        SYST:ERR? -> -222,"Data out of range"
        BURS:TRIG:SOUR MAN
        SYST:ERR? -> -113,"Undefined header"
        DATA:ARB:DAC a,1,2,3,4,5,6,7,8
        DATA:ARB:DAC a,1,2,3,4,5,6,7,8
        SYST:ERR? -> +786,"Specified arb waveform already exists"
        VOLT:LIM:STAT ON;:OUTP1:LOAD 50
        SYST:ERR? -> -221,"Settings conflict"
        APPL:SIN 2 kHz, 1, 0;:FREQ?;:OUTP? -> +2.000000000000000E+03;1
        SYST:ERR? -> +0,"No error"
    """,
    "rigol-dg1000z": """
        :OUTP1? -> OFF
        :OUTP1:IMP INF;:OUTP1:LOAD? -> 9.900000E+37
        :SOUR1:FUNC:PULS:WIDT 1e-4;PER 0.002
        :SOUR1:FUNC:PULS:WIDT? -> 2.000000E-04
        :SOUR1:FUNC:ARB:SRAT 1e9;SRAT? -> 6.000000E+07
        :SYST:ERR? -> 0,"No error"
        :SOUR1:BURS:TRIG:SOUR BUS
        :SYST:ERR? -> -224,"Illegal parameter value"
        :SOUR1:TRAC:DATA:DAC16 VOLATILE,END,#14abcd
        :SYST:ERR? -> -220,"Parameter error"
    """,
    "siglent-sdg": """
        C1:OUTP? -> C1:OUTP OFF,LOAD,HZ,PLRT,NOR
        C1:BTWV TRSR,MAN,TIME,5
        C1:BTWV? -> C1:BTWV STATE,OFF
        C1:BTWV STATE,ON
        C1:BSWV WVTP,SINE,FRQ,1,LLEV,1,HLEV,0
        C1:BTWV? -> C1:BTWV STATE,OFF
        C1:BSWV WVTP,ARB,HLEV,3
        C1:BSWV? -> C1:BSWV WVTP,ARB,FRQ,1HZ,PERI,1S,AMP,2V,OFST,2V,HLEV,3V,LLEV,1V,PHSE,0
        C1:SRATE MODE,TARB,VALUE,1e9
        C1:SRATE? -> C1:SRATE MODE,TARB,VALUE,75000000Sa/s
        C1:BTWV STATE,ON
        C1:BTWV? -> C1:BTWV STATE,OFF
        SOUR1:FUNC PULS
        SYST:ERR? -> +0, No error
    """,
    "rigol-ds1000z": """
        :ACQ:MDEP? -> AUTO
        :CHAN2:DISP ON;:ACQ:MDEP 12000000
        :SYST:ERR? -> -224,"Illegal parameter value"
        :ACQ:MDEP 6000000;MDEP? -> 6000000
        :STOP;:ACQ:MDEP 6000
        :SYST:ERR? -> -221,"Settings conflict"
        :TRIG:EDG:SOUR CHAN2;SOUR? -> CHAN2
        :TIM:SCAL 0.0035;SCAL? -> 5.000000e-03
        :SING;:TRIG:STAT? -> STOP
        :AER?
        :SYST:ERR? -> -113,"Undefined header"
    """,
    "rigol-dho": """
        *OPC? -> 0
        :ACQ:MDEP 100k;MDEP? -> 1.0000E+05
        :ACQ:MDEP 1.0000E+05
        :SYST:ERR? -> -224,"Illegal parameter value"
        :STOP;:TIM:SCAL 1;SCAL? -> 1.000000E-03
        :SYST:ERR? -> 0,"No error"
        :WAV:SOUR CHAN2
        :SYST:ERR? -> -221,"Settings conflict"
    """,
    "keysight-infiniivision": """
        :ACQ:MDEP 1000
        :SYST:ERR? -> -113,"Undefined header"
        :STOP;:WAV:POIN MAX;POIN? -> +62500
        :WAV:POIN:MODE RAW;:WAV:POIN? -> +1000000
        :ACQ:TYPE AVER;:WAV:POIN? -> +0
    """,
    "tektronix": """
        HOR:RECO? -> :HOR:RECO 10000
        HEADER 0
        horizontal:record 90000;record? -> 100000
        ACQ:STATE 0;:WFMO:NR_P? -> 10000
        :WAV:DATA?
        *ESR? -> 32
        ALLEV? -> 113,"Undefined header"
    """,
    "siglent-sds": """
        TDIV? -> TDIV 1.00E-03S
        CHDR OFF;C2:TRA ON;MSIZ 14M
        *ESR? -> 16
        MSIZ 7M;MSIZ? -> 7M
        :TRIG:STAT?
        CMR? -> 0
        *ESR? -> 32
        TRDL 13.648S;TRDL? -> 1.36E+01
        TRSE EDGE,SR,C2,HT,OFF;*ESR?;TRSE? -> 32;EDGE,SR,C2,HT,OFF
        FRTR;*ESR? -> 32
    """,
    "rigol-mso5000": """
        :ACQ:MDEP 1M;MDEP? -> 1M
        :TRIG:SWE NORM;:ACQ:MDEP 10k;MDEP? -> 1M
        :TIM:SCAL 0.2;MODE? -> ROLL
    """,
    "rohde-rtb2000": """
        ACQ:POIN 90000;POIN? -> 100000
        CHAN1:COUP? -> DCL
        CHAN1:SCAL 1000
        SYST:ERR? -> -222,"Data out of range"
        STOP;ACQ:STAT? -> BRE
    """,
    "siglent-sds800x-hd": """
        :TRIG:EDGE:SLOP FALL;SLOP? -> FALLing
        :TIM:DEL 0.0012345;DEL? -> 1.23E-03
        :TRIG:STOP;:ACQ:MDEP 1M;MDEP? -> 10k
        :TIM:SCAL 0.05;:ACQ:MODE? -> ROLL
    """,
    "siglent-sds2000x-plus": """
        :ACQ:MDEP 1M;MDEP? -> 20k
        :CHAN2:SWIT ON;:ACQ:MDEP 1M;MDEP? -> 1M
    """,
    "tektronix-tbs1000c": """
        HEADER 0;HOR:RECO 1e6;RECO? -> 20000
        HOR:SCA 0.005;SCA? -> 4.0000E-03
    """,
}


@pytest.mark.parametrize("family", [*GENERATORS, *SCOPES])
def test_quirks_and_refusals(family, simulated_bench, connect):
    role = "generator" if family in GENERATORS else "scope"
    instrument = connect(getattr(simulated_bench(**{role: family}), f"{role}_address"))
    for line in TRANSCRIPTS[family].strip().splitlines():
        command, _, reply = line.strip().partition(" -> ")
        if reply:
            assert instrument.query(command) == reply, command
        else:
            instrument.write(command)


@pytest.fixture(scope="module")
def instruments():
    families = [*GENERATORS.values(), *SCOPES.values()]
    line = circuits.preset("nagumo", stages=4)
    return [kind(next(iter(kind.models)), Breadboard(line, {1: 2}, 0)) for kind in families]


HEADERS = sorted(
    {
        line.split()[0].rstrip("?")
        for text in TRANSCRIPTS.values()
        for line in text.strip().splitlines()
    }
    | {
        "CHAN9:SCAL",
        "C0:VDIV",
        "CH1:PROBE:GAIN",
        "WAV:PRE",
        "WFSU",
        "TRSE",
        "FREQ",
        "OUTP3",
        "C3:OUTP",
    }
)
ARGUMENTS = st.sampled_from(["", "0", "-1", "1e999", "nan", "MAX", ",", '"', "ON,1", "1e-300", "?"])


@given(
    st.lists(
        st.tuples(st.sampled_from(HEADERS), st.sampled_from([" ", "? "]), ARGUMENTS), max_size=30
    )
)
def test_no_nonsense_brings_an_instrument_down(instruments, commands):
    for instrument in instruments:
        for command in commands:
            instrument.execute("".join(command), None)
        assert b"SIMULATED" in instrument.execute("*IDN?", None)


def arm(scope):
    scope.write(":CHAN1:SCAL 5;:TIM:SCAL 0.01;OFFS 0.05;:TRIG:EDGE:LEV 4;:STOP;:SING")


def read(scope):
    scope.write(":WAV:MODE RAW;STOP 12000")
    *_, dt, t0, _, step, origin, reference = map(float, scope.query(":WAV:PRE?").split(","))
    codes = scope.query_binary_values(":WAV:DATA?", "B", container=np.array)
    return Waveform("CH1", (codes - origin - reference) * step, t0=t0, dt=dt)


def test_pymeasure_drives_the_33500_and_the_scope_sees_what_it_played(simulated_bench, connect):
    bench = simulated_bench()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from pymeasure.instruments.agilent import Agilent33500

        generator = Agilent33500(
            bench.generator_address, visa_library="@py", read_termination="\n", timeout=20_000
        )
    generator.shape, generator.pulse_period, generator.pulse_width = "PULS", 0.025, 2e-4
    generator.voltage_high, generator.voltage_low = 2.5, 0
    generator.burst_mode, generator.burst_ncycles, generator.trigger_source = "TRIG", 3, "BUS"
    generator.burst_state = generator.output = True
    assert (generator.pulse_period, generator.burst_ncycles, generator.output) == (0.025, 3, True)
    # Set for 50 ohms and wired to a high impedance, it gives twice what it shows.
    assert (generator.voltage_high, bench.peak_volts) == (2.5, 5)

    scope = connect(bench.scope_address)
    bench.inject("slow-to-arm")
    arm(scope)
    scope.query("*OPC?")
    generator.trigger()
    assert generator.check_errors() == []
    # That burst came before the scope was armed, and was missed.
    assert [scope.query(":TRIG:STAT?") for _ in range(15)][-1] == "WAIT"
    generator.trigger()
    generator.wait_for_trigger(timeout=30)
    assert scope.query(":TRIG:STAT?") == "STOP"
    assert np.diff(find_edges(read(scope))) == pytest.approx([0.025, 0.025], abs=3e-4)

    generator.data_volatile_clear()
    generator.data_arb("steps", [0, 32767, 0, 0, 0, 0, 0, -32767])
    generator.arb_file, generator.shape, generator.arb_srate = "steps", "ARB", 5000
    assert (generator.arb_file, generator.arb_srate, generator.check_errors()) == (
        '"STEPS"',
        5000,
        [],
    )
    generator.adapter.close()


@pytest.mark.needs("sigrok-cli")
@pytest.mark.parametrize(("source", "points"), [("Live", 1200), ("Memory", 12_000)])
def test_sigrok_reads_the_ds1000z(source, points, simulated_bench, connect):
    bench = simulated_bench(part_tolerance=0)
    generator, scope = connect(bench.generator_address), connect(bench.scope_address)
    generator.write(
        "OUTP:LOAD INF;:FUNC PULS;FUNC:PULS:PER 0.03;WIDT 2e-4;:VOLT:HIGH 5;LOW 0;:OUTP ON"
    )
    scope.write(":CHAN1:SCAL 5;OFFS -3;:TIM:SCAL 0.01;:TRIG:EDGE:LEV 4")
    assert generator.query("SYST:ERR?").startswith("+0,")
    assert scope.query(":TRIG:STAT?") == "TD"
    _, host, port, _ = bench.scope_address.split("::")
    command = ["sigrok-cli", "-d", f"rigol-ds:conn=tcp-raw/{host}/{port}", "--channels", "CH1"]
    command += ["--config", f"data_source={source}", "--frames", "1", "-O", "analog"]
    printed = subprocess.run(command, capture_output=True, text=True, timeout=60).stdout
    rows = [line.split() for line in printed.splitlines() if line.startswith("CH1:")]
    volts = np.array([float(row[1]) * (1e-3 if row[2] == "mV" else 1) for row in rows])
    assert len(volts) == points
    assert volts.max() == pytest.approx(14.2, abs=0.5)
    edges = find_edges(Waveform("CH1", volts, dt=0.12 / points))
    assert np.diff(edges) == pytest.approx(0.03, abs=1e-4)
    assert scope.query(":SYST:ERR?") == '0,"No error"'
