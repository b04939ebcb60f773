"""The bench file: where the instruments are, how they are wired, and what is safe."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from pyvisa import rname

from analysis.core.errors import InputError, check_choice, check_count
from analysis.core.files import PathLike, check_table
from analysis.core.quantities import parse_positive
from analysis.core.records import Tap
from circuits.parameters.circuit import PULSE_VOLTS
from hwloop.instruments.families import GENERATORS, SCOPES
from hwloop.instruments.generator import KEEP_TRYING

FORMAT = 1
KEYS = ("timeout", "visa", "generator", "board", "scope", "simulation")
# In place of a stage: the generator's Sync socket.
SYNC = "sync"
_LONGEST_TIMEOUT = 3600.0


@dataclass(frozen=True)
class GeneratorSettings:
    address: str
    driver: str | None
    output: int
    limit: float
    pulse: float
    keep_trying: float


@dataclass(frozen=True)
class ScopeSettings:
    """`wiring` and `probes` are by channel; `probe` is the ratio of a probe on any other."""

    address: str
    driver: str | None
    wiring: dict[int, Tap | str]
    probes: dict[int, float]
    probe: float
    longest_block: float | None


@dataclass(frozen=True)
class BenchSettings:
    """With no `generator`, a board plays. `hands` moves a simulated bench's probes and clock."""

    generator: GeneratorSettings | None
    scope: ScopeSettings
    timeout: float
    visa: str
    hands: str | None
    fast_clock: bool


def read_settings(path: PathLike, table: Mapping[str, Any]) -> BenchSettings:
    if "scope" not in table or ("generator" in table) == ("board" in table):
        raise InputError(
            f"{path} needs a [scope], and either a [generator] or a [board]. "
            "'nagumo init' writes a bench file to start from."
        )
    check_choice(f"visa library in {path}:", visa := table.get("visa", "@py"), ("@py", "@ivi"))
    timeout = parse_positive(table.get("timeout", 10), "s", name=f"The timeout in {path}")
    if timeout > _LONGEST_TIMEOUT:
        raise InputError(f"The timeout in {path} may be {_LONGEST_TIMEOUT:g} s at most.")
    where = f"[simulation] of {path}"
    simulation = check_table(where, table.get("simulation", {}), ("hands", "fast_clock"))
    if not isinstance(fast_clock := simulation.get("fast_clock", True), bool):
        raise InputError(f"fast_clock in {where} must be true or false, not {fast_clock!r}.")
    return BenchSettings(
        _generator(f"[generator] of {path}", table["generator"]) if "generator" in table else None,
        _scope(f"[scope] of {path}", table["scope"]),
        timeout,
        visa,
        _address(where, simulation.get("hands")) if simulation else None,
        fast_clock,
    )


def _generator(where: str, given: object) -> GeneratorSettings:
    table = check_table(
        where, given, ("address", "driver", "output", "limit", "pulse", "keep_trying")
    )
    if "limit" not in table:
        raise InputError(f'{where} needs the most volts that the circuit may get, as limit = "6V".')
    return GeneratorSettings(
        _address(where, table.get("address")),
        _driver(where, table, GENERATORS),
        check_count(f"The output in {where}", table.get("output", 1), 1, 2),
        parse_positive(table["limit"], "V", name=f"The limit in {where}"),
        parse_positive(table.get("pulse", PULSE_VOLTS), "V", name=f"The pulse in {where}"),
        parse_positive(table.get("keep_trying", KEEP_TRYING), "s", name=f"keep_trying in {where}"),
    )


def _scope(where: str, given: object) -> ScopeSettings:
    table = check_table(where, given, ("address", "driver", "probe", "channels", "longest_block"))
    probe = _ratio(where, table.get("probe", 10))
    channels = check_table(f"the channels in {where}", table.get("channels", {}), tuple("1234"))
    wiring: dict[int, Tap | str] = {}
    probes = {}
    for key, entry in channels.items():
        what = f"channel {key} in {where}"
        entry = entry if isinstance(entry, dict) else {"stage": entry}
        place = check_table(what, entry, ("stage", "probe")).get("stage")
        probes[int(key)] = _ratio(what, entry.get("probe", probe))
        if isinstance(place, str) and place.strip().lower() == SYNC:
            wiring[int(key)] = SYNC
        else:
            wiring[int(key)] = check_count(f'The stage on {what}, if not "sync",', place, 1, 10**6)
    if not set(wiring.values()) - {SYNC} or len(set(wiring.values())) < len(wiring):
        raise InputError(
            f"{where} needs [scope.channels] with each channel on its own stage, "
            "such as 1 = 5 and 2 = 15."
        )
    longest = table.get("longest_block")
    return ScopeSettings(
        _address(where, table.get("address")),
        _driver(where, table, SCOPES),
        wiring,
        probes,
        probe,
        None if longest is None else parse_positive(longest, "s", name=f"longest_block in {where}"),
    )


def _ratio(where: str, given: object) -> float:
    bare = given.strip().strip("xX×") if isinstance(given, str) else given
    return parse_positive(bare, name=f"The probe ratio of {where}")


def _driver(where: str, table: Mapping[str, Any], families: Collection[str]) -> str | None:
    if (driver := table.get("driver")) is not None:
        check_choice(f"driver in {where}:", driver, families)
    return driver


def _address(where: str, given: object) -> str:
    address = given.strip() if isinstance(given, str) else ""
    try:
        if not address.isprintable():
            raise ValueError
        rname.parse_resource_name(address)
    except (ValueError, IndexError):
        found = f", not {given!r}" if given else ""
        raise InputError(
            f'{where} needs a VISA address such as "TCPIP::<host>::5025::SOCKET"{found}.'
        ) from None
    return address
