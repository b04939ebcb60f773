"""The choice of stimulus for experiments that play one train."""

from pathlib import Path
from typing import Any

from analysis.core.errors import InputError, check_choice, check_count
from analysis.core.files import PathLike
from analysis.core.quantities import parse_positive, parse_quantity
from analysis.core.records import Floats
from analysis.readers.train_files import read_train
from analysis.timing import trains
from circuits.parameters.circuit import Medium

RANDOM = {
    "gaussian": trains.gaussian,
    "uniform": trains.uniform,
    "exponential": trains.shifted_exponential,
}
PATTERNS = ("sinusoid", "step", "impulse")


def make_train(
    medium: Medium,
    stimulus: PathLike = "gaussian",
    *,
    mean: float | str | None = None,
    sd: float | str | None = None,
    pulses: int | None = None,
    seed: int = 0,
    cycle: float | None = None,
) -> tuple[Floats, dict[str, Any]]:
    """The pulse times of a named stimulus, or of a file; and the settings that describe them.

    For a pattern, `sd` is the sinusoid's amplitude or the height of the step or impulse. Of a
    file, `pulses` takes the first so many.
    """
    name, plan, unit = str(stimulus), medium.plan, medium.units.time
    if cycle is not None and name != "sinusoid":
        raise InputError("Only a sinusoid has a cycle. Add --stimulus sinusoid.")
    if name not in (*RANDOM, *PATTERNS):
        if not (Path(name).suffix or Path(name).exists()):
            check_choice("stimulus", name, (*RANDOM, *PATTERNS, "FILE"))
        if mean is not None or sd is not None:
            raise InputError("A file gives its own intervals. Drop the mean and the s.d.")
        times = read_train(stimulus, unit)
        if pulses is not None:
            times = times[: check_count("The number of pulses", pulses, 2, len(times))]
        return times - times[0], {"stimulus": Path(name).name, "pulses": len(times)}
    mean = plan.mean if mean is None else parse_positive(mean, unit, name="The mean")
    parse = parse_positive if name in RANDOM else parse_quantity
    sd = mean * plan.sd / plan.mean if sd is None else parse(sd, unit, name="The s.d.")
    pulses = (1000 if name in RANDOM else 100) if pulses is None else pulses
    settings: dict[str, Any] = {"stimulus": name, "mean": mean, "sd": sd, "pulses": pulses}
    if name in RANDOM:
        return RANDOM[name](mean, sd, pulses, seed), settings | {"seed": seed}
    if name == "sinusoid":
        cycle = 20 if cycle is None else cycle
        return trains.sinusoidal(mean, sd, pulses, cycle), settings | {"cycle": cycle}
    return (trains.step if name == "step" else trains.impulse)(mean, sd, pulses), settings
