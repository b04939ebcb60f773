from pathlib import Path

import pytest

import circuits
from analysis import InputError
from circuits.parameters.catalog import preset_names

SAMPLES = Path(__file__).parents[1] / "samples"


def test_a_stage_value_wins_over_the_common_one_in_any_order():
    line = circuits.preset("nagumo").changed({"7.C1": "130n", "C1": "0.11uF", "stages": "9"})
    assert line.values("C1").tolist() == [110e-9] * 6 + [130e-9] + [110e-9] * 2
    assert set(line.changed({"C1": 1e-7}).values("C1")) == {1e-7}


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"c1": "1n"}, "Did you mean 'C1'"),
        ({"C4": "1u"}, "two-variable"),
        ({"21.C1": "1n"}, "from 1 to 20"),
        ({"0.C1": "1n"}, "from 1 to 20"),
        ({"C1": "-1n"}, "C1 must be from"),
        ({"C1": "1kohm"}, "in F"),
        ({"stages": "1000000"}, "100,000"),
        ({"stages": 2.5}, "whole number"),
        ({"opamp": "741"}, "RC4558, TL072"),
    ],
)
def test_bad_changes_name_the_cause(changes, complaint):
    with pytest.raises(InputError, match=complaint):
        circuits.load("nagumo", changes)


@pytest.mark.parametrize("name", preset_names())
def test_every_preset_survives_saving(name, tmp_path):
    circuits.save(circuits.preset(name), tmp_path / "saved.toml")
    assert circuits.load(tmp_path / "saved.toml").to_table() == circuits.preset(name).to_table()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_format_1_opens_in_any_encoding(encoding, tmp_path):
    text = (SAMPLES / "format-1" / "line.toml").read_text(encoding="utf-8")
    (tmp_path / "mine.toml").write_text(text, encoding=encoding, newline="\r\n")
    line = circuits.load(tmp_path / "mine.toml")
    assert (line.name, line.topology, line.stages) == ("breadboard", "negative", 12)
    assert (line.parts["Vs"], line.parts["C3"], line.parts["R5"]) == (6.15, 0.47e-6, 1e6)
    assert line.overrides == {7: {"C1": 130e-9}}
    assert (line.opamp.name, line.plan.width, line.follower_rails[0]) == ("TL072", 0.25e-3, 17)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('format = 2\npreset = "nagumo"', "Upgrade"),
        ('preset = "nagumo"\n[part]\nC1 = 1', "Did you mean 'parts'"),
        ('preset = "nagumo"\n[parts]\nC1 = 100n', "quotes"),
        ('preset = "nagumo"\nparts = 3', "must be a table"),
        ('preset = "nagumo"\ntopology = "positive"', "C4, R7"),
        ("", "preset"),
    ],
)
def test_bad_files_name_the_cause(text, complaint, tmp_path):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=complaint):
        circuits.load(tmp_path / "bad.toml")
