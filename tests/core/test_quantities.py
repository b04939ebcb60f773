import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis import InputError, parse_quantity
from analysis.core.quantities import format_quantity


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("20ms", "s", 0.02),
        ("0.02", "s", 0.02),
        (" 20 ms ", "s", 0.02),
        ("4k7", "ohm", 4700),
        ("4R7", "ohm", 4.7),
        ("4.7 kΩ", "ohm", 4700),
        ("100R", "ohm", 100),
        ("1Meg", "ohm", 1e6),
        ("1M", "ohm", 1e6),
        ("1mohm", "ohm", 1e-3),
        ("0.1uF", "F", 1e-7),
        ("0,1 µF", "F", 1e-7),
        ("1F", "F", 1),
        ("100fF", "F", 1e-13),
        ("100nf", "F", 1e-7),
        ("1e-7f", "F", 1e-7),
        ("2n2", "F", 2.2e-9),
        ("3V3", "V", 3.3),
        ("−4.2V", "V", -4.2),
        ("1e-3k", "", 1),
        ("5%", "", 0.05),
        ("10cm", "cm", 10),
    ],
)
def test_reads_what_people_type(text, unit, value):
    assert parse_quantity(text, unit) == value


@pytest.mark.parametrize(
    "given_",
    ["", "k", "20mV", "5%", "1,000", "nan", "inf", "1e999", "1 2", "1;2", True, [1], 10**400],
)
def test_refuses_the_rest_by_name(given_):
    with pytest.raises(InputError, match="--mean"):
        parse_quantity(given_, "s", name="--mean")


@pytest.mark.parametrize("text", ["1f", "100f", "0.5 f", "1e3f"])
def test_a_bare_f_could_be_femto_or_farad(text):
    with pytest.raises(InputError, match=r"C1: .* femto, .* or farad"):
        parse_quantity(text, "F", name="C1")


@given(st.floats(1e-14, 1e11), st.sampled_from(["s", "F", "ohm", "V", "Hz", ""]))
def test_what_is_printed_reads_back(value, unit):
    assert parse_quantity(format_quantity(value, unit), unit) == pytest.approx(
        value, rel=1e-3, abs=0
    )


@given(st.text("0123456789.,eE+-kMmuµ sFV%R\n", max_size=10))
def test_any_text_gives_a_finite_number_or_a_clear_error(text):
    try:
        assert abs(parse_quantity(text, "s")) < float("inf")
    except InputError as error:
        assert repr(text) in str(error)
