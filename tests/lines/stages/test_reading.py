"""Users' SPICE files: what is read, what it means in ngspice, and what is refused."""

import math
import re
import shutil
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis import InputError, RigError
from circuits.spice import formulas, ngspice
from circuits.spice.flattening import flatten
from circuits.spice.subcircuit import read_subcircuit

CELL = ".subckt cell v gnd\nC1 v gnd 10n\nR1 v gnd 4k7\n.ends\n"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **keys):
        (tmp_path / "cell.lib").write_bytes(text.encode(encoding))
        subcircuit = read_subcircuit({"file": "cell.lib", **keys}, tmp_path, "[subcircuit]")
        assert subcircuit.values is not None
        return subcircuit

    return read


def nominal(subcircuit):
    return {name: value.nominal for name, value in subcircuit.values.items()}


def output(subcircuit, volts):
    """What ngspice, with no compatibility mode, makes of the second pin."""
    cards = [subcircuit.adjustable(), f"V1 a 0 {volts}", f"X1 a b {subcircuit.spice_name}"]
    deck = "\n".join(["test", *cards, "Rload b 0 1k", ".tran 1u 5u", ".end\n"])
    with ngspice.transient(deck, 5e-6) as saved:
        return float(saved["b"].values()[-1])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le"])
def test_a_file_as_ltspice_saves_it(read, encoding):
    text = (
        "* C:\\Users\\x\\cell.asc\r\n.SUBCKT cell v GND\r\nC1 v GND 0.01µ ; membrane\r\n"
        "R§load v GND\r\n+ 4k7\r\n.ENDS\r\n.ENDS\r\n.lib C:\\LTC\\lib\\cmp\\standard.dio\r\n"
        ".backanno\r\n.end\r\n\x1a"
    )
    cell = read(text, encoding)
    assert (cell.dialect, nominal(cell)) == ("ltspice", {"C1": 1e-8, "Rload": 4700})


@pytest.mark.needs("ngspice")
@pytest.mark.parametrize(
    ("cards", "dialect", "expected"),
    [
        ("B1 b 0 V=v(a)^3", "ngspice", 8),
        ("B1 b 0 V=limit(v(a),-1,1)+v(a)**3+1k5/1k", "ltspice", -7.5),
        ("B1 b 0 V=if(v(a)<0 & v(a)>-3, table(v(a),-4,0,0,2), 9)", "ltspice", 1),
        ("E1 b 0 VALUE={LIMIT(V(a),1,-1)+V(a)**3}", "pspice", 7),
        ("E1 b 0 VALUE = {IF(V(a)>0, 0, PWR(V(a),3)+PWRS(V(a),2)+PI)}", "pspice", 4 + math.pi),
        ("S1 a b a 0 sw\n.MODEL sw VSWITCH(RON=10 ROFF=100K VON=-1 VOFF=-3)", "pspice", -1),
        ("R1 a b q 500 TC=0,0\n.MODEL q RES(R=2 T_ABS=-273.15)", "pspice", -1),
        ("D1 b a d\n.model d D(Ron=1k Roff=1T Vfwd=0.5)", "ltspice", -0.75),
        ("S1 a b 0 a s\n.model s SW(Ron=1k5 Vt=1)\n.backanno", "ltspice", -0.8),
        ("L1 a b 1n Rser=3k", "ltspice", -0.5),
        ("E1 b 0 POLY(2) (a,0) (a,0) 1 2 3", "ngspice", -9),
        ("R1 a Net-(R1-Pad2) 500\nR2 Net-(R1-Pad2) b 500", "ngspice", -1),
    ],
)
def test_each_dialect_keeps_its_meaning(read, cards, dialect, expected):
    block = read(f".subckt block a b\n{cards}\n.ends")
    assert block.dialect == dialect
    assert output(block, -2) == pytest.approx(expected, rel=1e-4)


@pytest.mark.needs("ngspice")
def test_the_dialect_can_be_set(read):
    cube = read(".subckt cube a b\nB1 b 0 V=v(a)^3\n.ends", dialect="ltspice")
    assert output(cube, -2) == pytest.approx(-8)


@pytest.mark.needs("ngspice")
def test_a_pin_called_gnd_need_not_be_ground(read):
    assert output(read(".subckt half a GND\nR1 a GND 1k\n.ends"), 2) == pytest.approx(1)


def test_includes_beside_the_file_and_unused_rubbish(read, tmp_path):
    (tmp_path / "Parts.LIB").write_text(".subckt bad a\nX1 a nowhere\n.model d D(IS=1n)\n")
    stage = CELL.replace(".ends", "D1 v gnd d\n.ends")
    cell = read(f'{stage}.include "/home/someone/parts.lib"\n', subckt="CELL")
    assert ".model d" in cell.text
    assert "nowhere" not in cell.text


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        (".control\nshell touch x\n.endc", "could run commands"),
        ("*# shell touch x", "could run commands"),
        ("\x0c.CONTROL", "could run commands"),
        (".include ../outside.lib", "outside the model's folder"),
        (".lib missing.lib", "was not found"),
        ('A1 %v([v]) src\n.model src filesource(file="x")', "reads a file"),
        ("V1 v gnd PWL file=x.txt", "reads a file"),
        ("Q1 v v gnd 2N3904", "model 2N3904, which is not defined"),
        ("X1 v gnd amp", "subcircuit amp, which is not defined"),
        ("X1 v gnd cell", "contains itself"),
        ("B1 v gnd I=(v(v)", "do not pair up"),
        ("R2 v $G_VDD 1k", "global node"),
        ("R2 v gnd 1,5k", "comma"),
        ("R2 v gnd 1e999", "too large"),
        ("B1 v gnd I=v(v,nowhere)", "node nowhere, to which nothing"),
        ("G1 v gnd VALUE={V(nowhere)}", "node nowhere, to which nothing"),
        (".func f(x) {g(x)}\n.func g(x) {1+f(x)}", "calls itself"),
        ("this is a remark", None),
    ],
)
def test_a_refusal_names_the_file_and_line(read, tmp_path, line, complaint):
    (tmp_path.parent / "outside.lib").write_text("* nothing\n")
    text = CELL.replace(".ends", f"{line if complaint else 'oops'}\n.ends")
    with pytest.raises(InputError, match=rf"cell\.lib, line [45]: .*{complaint or 'cannot read'}"):
        read(text, subckt="cell")


@pytest.mark.needs("ngspice")
@pytest.mark.parametrize(
    ("cards", "complaint"),
    [("R2 v gnd {2*a}", "a has no value"), (".param a={b} b={a}\nR2 v gnd {a}", "from itself")],
)
def test_a_parameter_with_no_value_is_traced_to_its_line(read, cards, complaint):
    cell = read(CELL.replace(".ends", f"{cards}\n.ends"))
    with pytest.raises(RigError) as refusal:
        flatten(cell.adjustable(), "cell")
    assert re.match(rf"cell\.lib, line 4: .*{complaint}", str(cell.blamed(refusal.value)))


@pytest.mark.parametrize(
    ("cards", "warning"),
    [
        (".options reltol=1e-4 scale=1u", "is left out"),
        (".options TNOM=25", "is left out"),
        ("R2 v gnd 2.2M", "M of R2 is milli"),
        ("B1 v gnd I=v(v)**3", r"x\^3 is never negative"),
        (".model j NJF(Beta=1m Isr=1p M=.36 mfg=Acme)", "j runs without ISR, M,"),
        (".options tnom=27 reltol=1e-4\nR2 v gnd 1Meg\nR3 V GND 1M\nB1 v gnd I=v(v)**2", None),
    ],
)
def test_what_may_not_run_as_meant_draws_a_warning(read, caplog, cards, warning):
    read(CELL.replace("4k7", "1k").replace(".ends", f"{cards}\n.ends"))
    assert len(caplog.messages) == bool(warning)
    assert all(re.match(rf"cell\.lib, line 4: .*{warning}", said) for said in caplog.messages)


@pytest.mark.needs("ngspice")
def test_a_parameter_that_ngspice_skips_draws_a_warning(read, caplog):
    output(read(".subckt block a b\nD1 a b d\n.model d D(ISS=1n)\n.ends"), 2)
    assert "gives ISS, which ngspice does not know" in caplog.text


def test_a_link_cannot_lead_out_of_the_folder(read, tmp_path):
    (tmp_path.parent / "outside.lib").write_text("* nothing\n")
    (tmp_path / "inside.lib").symlink_to(tmp_path.parent / "outside.lib")
    with pytest.raises(InputError, match="outside"):
        read(CELL + ".include inside.lib")


@pytest.mark.parametrize(("depth", "copies", "limit"), [(20, 1, "16 deep"), (12, 5, "2,000")])
def test_size_and_nesting_have_limits(read, depth, copies, limit):
    text = ".subckt s0 a\nR1 a 0 1\n.ends\n"
    for k in range(1, depth):
        text += (
            f".subckt s{k} a\n" + "".join(f"X{n} a s{k - 1}\n" for n in range(copies)) + ".ends\n"
        )
    with pytest.raises(InputError, match=limit):
        read(text)


def test_definitions_cannot_be_nested_without_end(read):
    with pytest.raises(InputError, match=r"line 17: .*16 deep"):
        read(".subckt s a\n" * 2000 + ".ends\n" * 2000)


@given(st.lists(st.sampled_from([*CELL.split(), *"(){}=+§\n\n\n", ".model", ".param", "X1", "E1"])))
def test_any_text_is_read_or_refused(tokens):
    text = f".subckt cell v gnd\n{' '.join(tokens)}\n.ends"
    try:
        adjustable = read_subcircuit({"text": text, "subckt": "cell"}, None, "x").adjustable()
    except InputError:
        return
    assert ".subckt cell" in adjustable


@given(st.floats(1e-3, 1e3), st.sampled_from([("meg", 1e6), ("M", 1e-3), ("F", 1e-15), ("V", 1)]))
def test_numbers_are_read_as_spice_reads_them(value, suffix):
    formula = f"{{2*({value!r}{suffix[0]}+x)}}"
    assert formulas.evaluate(formula, {"x": 0}) == pytest.approx(2 * value * suffix[1], rel=1e-12)


def test_on_windows_the_console_program_comes_first(monkeypatch):
    monkeypatch.delenv("NAGUMO_NGSPICE", raising=False)
    monkeypatch.setattr(shutil, "which", lambda name: f"/bin/{name}")
    monkeypatch.setattr(sys, "platform", "win32")
    assert ngspice.executable().endswith("ngspice_con")
