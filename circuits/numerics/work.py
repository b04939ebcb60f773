"""The size of a run, judged before it starts.

Work is counted in updates. One explicit step of one stage is an update, about a nanosecond.
"""

from analysis.core.errors import InputError

MAX_SAMPLES = 200_000_000
# What a run may take if one of its values looks like a slip of the unit. Experiments make dozens.
MAX_DOUBTFUL_WORK = 1e8
# No pulse needs this many steps on its leading edge.
MOST_STEPS_PER_RISE = 10_000
_SHORTEN = "Shorten the run, and check its unit and those of the values that you changed."


def check_work(run: str, steps: float, cost: float, limit: float, doubt: str = "") -> None:
    """Refuse `steps` of `cost` updates each if they come to more than `limit`.

    `doubt` names a value that looks absurd, and its fix. Such a run is allowed only if it is quick.
    """
    most = (min(limit, MAX_DOUBTFUL_WORK) if doubt else limit) / cost
    if not steps <= most:
        raise InputError(
            f"{run} needs {steps:.2g} steps, past the limit of {most:.2g}. {doubt or _SHORTEN}"
        )


def check_samples(run: str, samples: float, limit: float = MAX_SAMPLES, doubt: str = "") -> None:
    """Refuse to keep more samples than fit in memory."""
    if not samples <= limit:
        raise InputError(
            f"{run} keeps {samples:.2g} samples, past the limit of {limit:.2g}. "
            + (doubt or "Shorten the run or watch fewer taps, and check the units.")
        )
