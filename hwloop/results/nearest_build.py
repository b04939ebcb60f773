"""Of all the sound builds of a circuit, the one that comes nearest to a measurement.

Each way in which sound builds differ is a `Stray`, with a normal spread. The nearest build is the
likeliest one, found by Gauss-Newton steps. Then each stray in turn is let past its spread: if that
explains the measurement far better, the build is not sound, and that stray is a suspect.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from analysis.core.records import Floats
from circuits.numerics.threads import map_on_cores

# In standard deviations: a reading's band, and how far past its spread a suspect is. With some
# twenty readings and a dozen strays, about one sound build in a hundred fails.
SIGMAS, SUSPECT_SIGMAS = 3.5, 3.0
_ROUNDS, _STEPS, _HALVINGS = 3, 4, 4
# The slopes hold while no reading has moved by more than this share.
_LINEAR = 0.12
# So many suspects are tried, and as many again if none of them fits: if each leaves more than
# this chi-square for each reading.
_SUSPECTS_TRIED, _FITS = 4, 4.0

Amounts: TypeAlias = dict[str, float]
# The readings of the build that strays by such amounts. Where the second argument is true, a
# shorter experiment will do. A reading that the build does not give is left out.
Observe: TypeAlias = Callable[[Amounts, bool], Mapping[str, float]]


class Stray(NamedTuple):
    """`sd` is from build to build, and `scatter` from stage to stage.

    A part strays by the logarithm of its value, and the others in SI units. `step` is a small
    change with a clear effect, and `wrong` the size of a mistake: 0 for what is never blamed.
    Less than `least` is not blamed either, however clearly it shows.
    """

    name: str
    kind: Literal["part", "trim", "amplifier"]
    sd: float
    scatter: float
    step: float
    wrong: float = 0.0
    least: float = 0.0


class Reading(NamedTuple):
    """A measured value, and the s.d. that the instruments and the model leave on it alone.

    It is taken to change in proportion while it is well above `scale`. It averages over `stages`
    stages, the same ones as other readings of that `place`.
    """

    value: float
    sd: float
    scale: float
    stages: float = 1.0
    place: object = None


class Evidence(NamedTuple):
    """Each of `shared_errors` moves several readings at once, as a probe's gain does."""

    readings: Mapping[str, Reading]
    shared_errors: Sequence[Mapping[str, float]] = ()


class Suspect(NamedTuple):
    """The likeliest `amounts` once `stray` is let free, and the chi-square that is left then."""

    stray: Stray
    amounts: Amounts
    misfit: float
    fits: bool


@dataclass(frozen=True)
class NearestBuild:
    """`errors` and `spreads` are standard deviations: of the amounts, and of the readings.

    `sigmas` is how far past its spread the worst stray is, and `visible` how far each must go to
    be caught nearly always. `suspects` come likeliest first; a sound build has none.
    `misfit` is the chi-square of the amounts and the readings together.
    """

    amounts: Amounts
    errors: Amounts
    misfit: float
    sigmas: float
    spreads: dict[str, float]
    visible: Amounts
    suspects: list[Suspect]


def nearest_build(strays: Sequence[Stray], evidence: Evidence, observe: Observe) -> NearestBuild:
    sds = np.array([stray.sd for stray in strays])
    amounts, local = np.zeros(len(strays)), None
    for _ in range(_ROUNDS):
        local = _Local(strays, evidence, observe, amounts)
        amounts, misses, misfit = local.descend(sds, amounts, local.misses)
        if np.abs(misses - local.misses).max(initial=0) < _LINEAR:
            break
    assert local is not None
    sigmas, visible = local.beyond_chance(sds, amounts, misses)
    suspects: list[Suspect] = []
    for place, k in enumerate(np.argsort(-sigmas)[: 2 * _SUSPECTS_TRIED]):
        if place >= _SUSPECTS_TRIED and any(suspect.fits for suspect in suspects):
            break
        if sigmas.max() > SUSPECT_SIGMAS and strays[k].wrong:
            freed = np.where(np.arange(len(sds)) == k, strays[k].wrong, sds)
            found, _, left = local.descend(freed, amounts, misses)
            suspects.append(
                Suspect(strays[k], local.named(found), left, left < _FITS * (len(misses) + 2))
            )
    return NearestBuild(
        local.named(amounts),
        local.named(sds * np.sqrt(np.diag(np.linalg.inv(local.curvature(local.slopes * sds))))),
        misfit,
        float(sigmas.max()),
        local.spreads(),
        local.named(visible),
        sorted(suspects, key=lambda suspect: suspect.misfit),
    )


class _Local:
    """The readings near one build, on a scale that is logarithmic for large ones."""

    def __init__(
        self, strays: Sequence[Stray], evidence: Evidence, observe: Observe, amounts: Floats
    ) -> None:
        self._strays, self._observe = strays, observe
        self._readings = dict(evidence.readings)
        whole, brief = self._see(amounts, brief=False), self._see(amounts)
        columns = map_on_cores(lambda k: self._slope(amounts, brief, k), range(len(strays)), "band")
        slopes = np.column_stack(columns)
        known = np.isfinite(whole) & np.isfinite(slopes).all(axis=1)
        self._readings = {
            n: r for (n, r), k in zip(self._readings.items(), known, strict=True) if k
        }
        values = np.array([each.value for each in self._readings.values()])
        scales = np.array([each.scale for each in self._readings.values()])
        self._sizes = np.hypot(values, scales)
        self.slopes, self.misses = slopes[known], np.arcsinh(values / scales) - whole[known]
        # What a brief experiment should show, if the whole one is to match.
        self._target = brief[known] + self.misses
        self._covariance = self._scatter() + self._errors(evidence.shared_errors)
        self._whiten = np.linalg.inv(np.linalg.cholesky(self._covariance))

    def named(self, amounts: Floats) -> Amounts:
        return {stray.name: float(a) for stray, a in zip(self._strays, amounts, strict=True)}

    def spreads(self) -> dict[str, float]:
        sds = self._sizes * np.sqrt(np.diag(self._covariance))
        return dict(zip(self._readings, sds.tolist(), strict=True))

    def curvature(self, slopes: Floats) -> Floats:
        whitened = self._whiten @ slopes
        return np.asarray(whitened.T @ whitened + np.eye(slopes.shape[1]))

    def descend(self, sds: Floats, amounts: Floats, misses: Floats) -> tuple[Floats, Floats, float]:
        """The likeliest amounts, what they miss each reading by, and the chi-square."""

        def misfit(amounts: Floats, misses: Floats) -> float:
            return float(np.sum((self._whiten @ misses) ** 2) + np.sum((amounts / sds) ** 2))

        slopes, least = self.slopes * sds, misfit(amounts, misses)
        for _ in range(_STEPS):
            pull = (self._whiten @ slopes).T @ (self._whiten @ misses) - amounts / sds
            step = np.linalg.solve(self.curvature(slopes), pull)
            if pull @ step < 0.3:
                break
            for _ in range(_HALVINGS):
                after = self._target - self._see(amounts + step * sds)
                if misfit(amounts + step * sds, after) < least:
                    break
                step /= 2
            else:
                break
            # Broyden's update: the slopes learn from the step just taken.
            slopes = slopes + np.outer(misses - after - slopes @ step, step) / (step @ step)
            amounts, misses = amounts + step * sds, after
            least = misfit(amounts, misses)
        return amounts, misses, least

    def beyond_chance(self, sds: Floats, amounts: Floats, misses: Floats) -> tuple[Floats, Floats]:
        """For each stray: its s.d. past its spread, as it seems, and how far it must go to show."""
        sound = self._covariance + (self.slopes * sds) @ (self.slopes * sds).T
        weights = np.linalg.solve(sound, self.slopes)
        information = np.sum(weights * self.slopes, axis=0)
        pull = weights.T @ (misses + self.slopes @ amounts)
        wrong = np.array([stray.wrong for stray in self._strays])
        sigmas = np.abs(pull) * wrong / np.sqrt(information * wrong**2 + 1)
        sd = 1 / np.sqrt(information + 1e-30)
        fair_sd = np.maximum(sd, [stray.least / SUSPECT_SIGMAS for stray in self._strays])
        return sigmas * sd / fair_sd, SUSPECT_SIGMAS * fair_sd + 1.65 * sd

    def _see(self, amounts: Floats, brief: bool = True) -> Floats:
        seen = self._observe(self.named(amounts), brief)
        return np.arcsinh([seen.get(name, np.nan) / r.scale for name, r in self._readings.items()])

    def _slope(self, amounts: Floats, here: Floats, k: int) -> Floats:
        """A step one way may stop the circuit working. Then the other way is tried."""
        slope = np.full(len(here), np.nan)
        for step in self._strays[k].step * np.array([1, -1, 0.25, -0.25]):
            if (missing := np.isnan(slope) & np.isfinite(here)).any():
                there = self._see(amounts + step * (np.arange(len(amounts)) == k))
                slope[missing] = (there - here)[missing] / step
        return slope

    def _scatter(self) -> Floats:
        """The covariance that comes of each stage having parts of its own."""
        readings = self._readings.values()
        stages = np.array([each.stages for each in readings])
        effects = self.slopes * [stray.scatter for stray in self._strays] / np.sqrt(stages)[:, None]
        together = np.array([[a.place == b.place for a in readings] for b in readings])
        return np.asarray(effects @ effects.T * together.reshape(len(stages), len(stages)))

    def _errors(self, shared: Sequence[Mapping[str, float]]) -> Floats:
        covariance = np.diag([each.sd**2 for each in self._readings.values()])
        for error in shared:
            moves = [error.get(name, 0.0) for name in self._readings]
            covariance += np.outer(moves, moves)
        return np.asarray(covariance / np.outer(self._sizes, self._sizes))
