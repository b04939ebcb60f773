"""The stage compiler beside ngspice, on lines of 20 stages with parts scattered by 1 %.

Every pulse's delay must be within 0.5 % of a tight ngspice run. ngspice gets the fastest of up to
25 settings that passes, and its start-up is not counted. The compiler gets the loosest tolerance
that passes along with all tighter ones. Times are CPU times, the least of several taken by turns.
"""

import contextlib
import functools
import itertools
from collections.abc import Callable
from typing import Any

from _common import cpu_seconds, new_parser
from _stage_lines import CASES, Case, delay_error

from analysis.core.errors import RigError
from circuits.numerics.compiler.simulation import TOLERANCES

ACCURACY = 0.005
STEPS_PER_STAGE = (6, 10, 18, 30, 60)
LAX = "bypass=1 abstol=1e-8 vntol=1e-4"
OPTIONS = ("reltol=1e-2", *(f"reltol={each} {LAX}" for each in ("1e-2", "1e-3", "3e-4", "1e-4")))


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = cpu_seconds()
    result = work()
    return cpu_seconds() - start, result


def tuned_ngspice(run: Callable[..., Any], case: Case, right: Any, tiny: bool) -> tuple[float, str]:
    """With each set of options, the step is cut until it is clearly slower than one that passed."""
    passed: dict[tuple[float, str], float] = {}
    fastest = float("inf")
    for options in OPTIONS[2:3] if tiny else OPTIONS:
        for count in STEPS_PER_STAGE[-2:] if tiny else STEPS_PER_STAGE:
            # A POLY would otherwise make ngspice tighten its control of the step.
            setting = case.stage_delay / count, f"{options} xtrtol=7"
            with contextlib.suppress(RigError):
                seconds, seen = timed(functools.partial(run, *setting))
                if seconds > 1.5 * fastest:
                    break
                if delay_error(seen, right) <= ACCURACY:
                    passed[setting], fastest = seconds, min(seconds, fastest)
    return min(passed, key=passed.__getitem__)


def compare(name: str, stages: int, pulses: int, tiny: bool) -> None:
    case = CASES[name]
    compiling, tight = timed(lambda: case.start(stages, TOLERANCES[-1]))
    in_ngspice = functools.partial(case.in_ngspice, tight, pulses)
    tight_options = f"reltol={case.tight_reltol} abstol=1e-8 xtrtol=7"
    right = in_ngspice(case.stage_delay / (60 if tiny else 150), tight_options)
    errors = {
        tolerance: delay_error(case.compiled(case.start(stages, tolerance), pulses), right)
        for tolerance in reversed(TOLERANCES)
    }
    *_, tolerance = itertools.takewhile(lambda each: errors[each] <= ACCURACY, errors)
    at_rest, setting = case.start(stages, tolerance), tuned_ngspice(in_ngspice, case, right, tiny)
    jobs = (
        lambda: in_ngspice(*setting),
        lambda: in_ngspice(*setting, stop=setting[0]),
        *[lambda: case.compiled(at_rest, pulses)] * 5,
        lambda: case.compiled(case.start(stages, tolerance, seed=1, near=at_rest), pulses),
    )
    rounds = [[timed(job)[0] for job in jobs] for _ in range(1 if tiny else 3)]
    whole, start_up, *runs, build = map(min, zip(*rounds, strict=True))
    theirs, ours = (whole - start_up) / pulses, min(runs) / pulses
    print(
        f"{name}: {theirs / ours:.0f} times as fast, and {whole / build:.0f} for a whole build\n"
        f"  ngspice   {1e3 * theirs:7.2f} ms a pulse, step {setting[0]:.2g} s, {setting[1]}\n"
        f"  compiled  {1e3 * ours:7.2f} ms a pulse, tolerance {tolerance:g}, error "
        f"{100 * errors[tolerance]:.2f} % ({100 * errors[TOLERANCES[-1]]:.3f} % when tight), "
        f"{compiling:.2f} s to compile",
        flush=True,
    )


if __name__ == "__main__":
    parser = new_parser(__doc__)
    parser.add_argument("names", nargs="*", metavar="LINE", help=f"some of: {', '.join(CASES)}")
    args = parser.parse_args()
    # The stepper, which all stages share, is loaded by a stage that is not measured.
    warm = CASES["cubic B source"]
    warm.compiled(warm._replace(text=warm.text.replace("R1", "R9")).start(4, 0.01), 1)
    for name in args.names or list(CASES)[: 1 if args.tiny else None]:
        compare(name, *((4, 1) if args.tiny else (20, 4)), args.tiny)
