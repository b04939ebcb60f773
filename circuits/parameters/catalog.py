"""Presets and circuit files."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from analysis.core.errors import InputError, check_choice
from analysis.core.files import PathLike, read_text, read_toml, write_atomically
from circuits.parameters import kinds
from circuits.parameters.circuit import Circuit

FORMAT = 1
_SPICE_ENDINGS = (".lib", ".cir", ".sp", ".spi", ".spice", ".sub", ".ckt", ".mod", ".net", ".inc")
PRESET_FOLDER = Path(__file__).with_name("presets")


def preset_names() -> list[str]:
    return sorted(path.stem for path in PRESET_FOLDER.glob("*.toml"))


def preset(name: str, **changes: object) -> Any:
    """Return the circuit of that name, with any values changed: `preset("nagumo", Vs=4.1)`."""
    return _build(_preset_table(name), PRESET_FOLDER).changed(changes)


def load(source: PathLike, changes: Mapping[str, object] | None = None) -> Any:
    """Return a preset by name or the circuit in a TOML file, with `changes` as in `--set`."""
    path = Path(source)
    if str(source) in preset_names() or not (path.suffix or path.exists()):
        return preset(str(source)).changed(changes or {})
    if is_spice_file(path):
        raise InputError(
            f"{path} is a SPICE file, which says what a stage is but not how a line is made of it. "
            f"Run 'nagumo init {path}', and use the circuit.toml that it writes."
        )
    table = read_toml(path, FORMAT)
    try:
        circuit = _build({"name": path.stem} | table, path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return circuit.changed(changes or {})


def is_spice_file(path: Path) -> bool:
    """By its ending, or by a `.subckt` line outside any TOML text."""
    if path.suffix.lower() in _SPICE_ENDINGS:
        return True
    if path.suffix.lower() == ".toml" or not path.is_file():
        return False
    text = read_text(path)
    return bool(re.search(r"(?im)^[ \t]*\.subckt\s", text)) and not re.search("\"{3}|'{3}", text)


def as_circuit(given: Circuit | PathLike) -> Circuit:
    """A circuit, from itself, a preset's name or a file."""
    return given if isinstance(given, Circuit) else load(given)


def save(circuit: Circuit, path: PathLike) -> None:
    """Write a circuit file that is complete in itself."""
    write_atomically(path, to_toml(circuit))


def to_toml(circuit: Circuit) -> str:
    table = {"format": FORMAT, "kind": circuit.kind} | circuit.to_table()
    return tomli_w.dumps(table, multiline_strings=True)


def _preset_table(name: Any) -> dict[str, Any]:
    check_choice("preset", name, preset_names())
    return {"name": name} | read_toml(PRESET_FOLDER / f"{name}.toml", FORMAT)


def _build(table: dict[str, Any], folder: Path) -> Circuit:
    while "preset" in table:
        base = _preset_table(table.pop("preset"))
        table = _merged(base, table)
    if "kind" not in table:
        raise InputError('Name the circuit to start from, as in preset = "nagumo".')
    if not isinstance(table["name"], str):
        raise InputError(f"name must be text in quotes, not {table['name']!r}.")
    kind = table.pop("kind")
    if kind == "line" and "subcircuit" in table:
        kind = "subcircuit-line"
    check_choice("kind of circuit", kind, kinds.KINDS)
    circuit: Circuit = kinds.description(kind).from_table(table, folder)
    return circuit


def _merged(base: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    nested = {
        key: _merged(base[key], value)
        for key, value in over.items()
        if isinstance(value, dict) and isinstance(base.get(key), dict)
    }
    return base | over | nested
