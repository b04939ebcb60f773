"""What a train becomes by the kinematic model or the linear law, set beside what was measured."""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from analysis.core.errors import InputError, check_choice
from analysis.core.quantities import rounded
from analysis.core.records import Floats, Tap, Units
from analysis.lines.statistics import MIN_INTERVALS
from analysis.lines.theory import linear
from analysis.lines.theory.kinematic import propagate
from analysis.lines.theory.laws import Curve
from analysis.lines.theory.noise import best_mean_interval
from analysis.timing.pairing import match_pulses
from circuits.cables import kinematic
from circuits.cables.kinematic import KinematicMedium
from circuits.parameters.circuit import Circuit
from hwloop.lines.dispersion import DispersionRun, dispersion
from hwloop.lines.jitter import JitterRun
from hwloop.lines.line_run import places
from hwloop.lines.transfer import TransferRun, transfer
from hwloop.results.result import Figures, Result
from hwloop.results.run import Run
from hwloop.results.tables import Table
from hwloop.rigs.opening import open_rig

LAWS = (*kinematic.LAWS, "linear")
_ADDED_PERIODS = 12
# Pulses left unscored where the law cannot know what came before them.
_LEAD_IN = 20


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Result):
    """Pulse j passed `taps[0]` at `given[j]`, and `taps[1]` at `predicted[j]` or `measured[j]`.

    A pulse that did not get there is NaN, and `measured` is None if nothing was measured. The
    first `lead_in` pulses are not scored. `model` is None under the linear law. `source` is the
    run that it is made from, and `best` the best mean interval with its bits per unit time.
    """

    law: str
    taps: tuple[Tap, Tap]
    units: Units
    given: Floats
    predicted: Floats
    measured: Floats | None = None
    model: KinematicMedium | None = None
    lead_in: int = 0
    source: Run | None = None
    best: tuple[float, float] | None = None

    needs_report = True
    captions: ClassVar = {"prediction": "The intervals, pulse by pulse."}

    @property
    def simulation(self) -> str:
        return "Simulated data." if self.about()["simulated"] else ""

    def about(self) -> dict[str, Any]:
        return {"simulated": self.source.source.simulated if self.source else None}

    def with_noise(self, noisy: Run) -> "Prediction":
        """With the noise of a jitter run in its model, and the mean interval that carries most."""
        if not isinstance(noisy, JitterRun) or noisy.units != self.units or self.model is None:
            raise InputError("--jitter takes a jitter run of the same medium, and a kinematic law.")
        intensity = noisy.estimate.intensity
        if intensity <= noisy.estimate.intensity_error:
            raise InputError("The jitter run found no noise in the medium. Measure more pulses.")
        curve, length = Curve(self.model.periods, self.model.delays), abs(np.ptp(self.taps))
        mean, nats = best_mean_interval(curve, length, intensity, np.diff(self.given).var())
        model = self.model.changed({"noise": intensity})
        return replace(self, model=model, best=(mean, nats / math.log(2)))

    def scores(self) -> dict[str, float]:
        """Errors of the prediction, and for scale how much the intervals really changed."""
        if self.measured is None:
            return {}
        errors = (self.predicted - self.measured)[self.lead_in :]
        if np.count_nonzero(np.isfinite(np.diff(errors))) < 2:
            return {}
        change = np.diff(self.measured - self.given)[self.lead_in :]
        return {
            "mean_error_s": float(np.nanmean(errors)),
            "rms_error_s": _rms(errors),
            "interval_rms_error_s": _rms(np.diff(errors)),
            "interval_rms_change_s": _rms(change),
        }

    def results(self) -> dict[str, Any]:
        counts = {"pulses": len(self.given), "predicted_lost": int(np.isnan(self.predicted).sum())}
        if self.measured is not None:
            counts["measured_lost"] = int(np.isnan(self.measured).sum())
        found = {"law": self.law, "taps": self.taps, **counts, **self.scores(), **self.table()}
        if self.best:
            found["best_mean_interval_s"], found["best_bits_per_s"] = self.best
        return found

    def tables(self) -> dict[str, Table]:
        return {"prediction": self.table()}

    def circuits(self) -> dict[str, Circuit]:
        return {"kinematic": self.model} if self.model else {}

    def table(self) -> Table:
        measured = {} if self.measured is None else {"measured_s": self.measured}
        return {"given_s": self.given, "predicted_s": self.predicted} | measured

    def findings(self) -> list[str]:
        found = self.results()

        def show(name: str) -> str:
            return self.units.format_time(rounded(found[name], 3))

        seen = "" if self.measured is None else f", and {found['measured_lost']} in fact"
        sentences = [
            f"{found['pulses']} pulses, {'restored' if self.taps[1] < self.taps[0] else 'carried'} "
            f"from tap {self.taps[0]} to {self.taps[1]} by the {self.law} law: "
            f"{found['predicted_lost']} lost{seen}."
        ]
        if "rms_error_s" in found:
            sentences += [
                f"The times are out by {show('rms_error_s')} rms, and {show('mean_error_s')} on "
                "average.",
                f"The intervals are out by {show('interval_rms_error_s')} rms; the line changed "
                f"them by {show('interval_rms_change_s')} rms.",
            ]
            missed = found["interval_rms_error_s"] > found["interval_rms_change_s"] / 2
            if missed and self.law == "interval":
                sentences.append(
                    "The last interval explains little. For a slow variable, try the slow or the "
                    "linear law; for noise, measure the jitter."
                )
        if self.taps[1] < self.taps[0] and found["predicted_lost"]:
            sentences.append(
                "Restoring amplifies every error, here until pulses cross. Go less far."
            )
        if self.model and (short := int((np.diff(self.given) < self.model.periods[0]).sum())):
            sentences.append(f"{short} intervals are shorter than any on the dispersion curve.")
        if self.best:
            mean, rate = self.best
            sentences.append(
                f"At this spread and noise, a mean interval of {self.units.format_time(mean)} "
                f"carries the most: {rate:.3g} bits per {self.units.time or 'time unit'}."
            )
        return sentences

    def figures(self) -> Figures:
        from analysis.lines.train_plots import plot_prediction

        trains = self.given, self.predicted, self.measured
        return {"prediction": plot_prediction(*trains, self.taps, self.units)}

    def __repr__(self) -> str:
        return f"Prediction from: {self.source!r}" if self.source else "Prediction"


def predict(
    run: Run, using: Run | None = None, *, law: str | None = None, restore: bool = False
) -> Prediction:
    """From the train at `run`'s first tap, predict its last; with `restore`, the other way.

    The `interval` and `slow` laws are `using` a dispersion run, and the `linear` law the cepstrum
    of a transfer run. Without one, it is measured on the model of `run`'s circuit.
    """
    taps = run.settings.get("taps", ())
    if isinstance(run, DispersionRun) or len(taps) < 2:
        raise InputError(f"A {run.experiment} run has no train to follow from tap to tap.")
    law = law or ("linear" if isinstance(using, TransferRun) else "interval")
    check_choice("law", law, LAWS)
    recording, ends = run.recordings[0], (taps[0], taps[-1])
    sent, arrived = (recording.pulses[tap] for tap in ends)
    if min(len(sent), len(arrived)) <= MIN_INTERVALS:
        raise InputError(f"A prediction takes a train of over {MIN_INTERVALS} pulses at each tap.")
    from_rest = len(recording.stimulus) > 0
    if using is None:
        using = _from_model(run, law, sent, ends)
    if run.circuit and using.circuit and run.units != using.units:
        raise InputError("The two runs are in different units. Use runs of one kind of medium.")
    pairing = match_pulses(sent, arrived, whole=from_rest)
    given, measured = (arrived, sent[pairing.first]) if restore else (sent, arrived[pairing.last])
    aligned = np.full(len(given), np.nan)
    aligned[pairing.last if restore else pairing.first] = measured
    near, far = places(run)[0], places(run)[-1]
    return replace(
        predict_train(given, using, (far, near) if restore else (near, far), law=law),
        taps=ends[::-1] if restore else ends,
        measured=aligned,
        source=run,
        lead_in=0 if from_rest and law != "linear" else min(_LEAD_IN, len(given) // 4),
    )


def predict_train(
    times: Floats, using: Run, taps: tuple[Tap, Tap], *, law: str = "interval"
) -> Prediction:
    """What the train that passes `taps[0]` at `times` is at `taps[1]`, which may lie before it."""
    distance = taps[1] - taps[0]
    if law == "linear":
        if not isinstance(using, TransferRun):
            raise InputError("The linear law takes its cepstrum from a transfer run. Name one.")
        predicted = _linear_times(times, using, distance)
        return Prediction(law, taps, using.units, times, predicted, source=using)
    model = kinematic_model(using, max(taps)).changed({"law": law})
    # The pulses that arrived had all survived, so none may die on the way back.
    refractory = model.refractory if distance > 0 else 0.0
    [predicted] = propagate(times, model.relation, [distance], refractory=refractory)
    return Prediction(law, taps, using.units, times, predicted, model=model, source=using)


def kinematic_model(curve: Run, length: float) -> KinematicMedium:
    """A medium of any `length` with the dispersion that the run `curve` measured."""
    if not isinstance(curve, DispersionRun):
        raise InputError(
            f"The kinematic model takes a dispersion run, not a {curve.experiment} run."
        )
    name = f"{curve.circuit.name}-kinematic" if curve.circuit else "kinematic"
    return KinematicMedium.from_dispersion(curve.estimate, length, curve.units, name)


def _from_model(run: Run, law: str, sent: Floats, taps: tuple[Tap, Tap]) -> Run:
    if run.circuit is None:
        raise InputError(
            "This run does not say which circuit it measured. Name a dispersion run with --using, "
            "or a transfer run, which may be this one."
        )
    intervals = np.diff(sent)
    with open_rig("model", run.circuit) as rig:
        if law == "linear":
            return transfer(rig, mean=intervals.mean(), taps=taps, snapshot=False)
        covering = np.geomspace(0.98 * intervals.min(), intervals.max(), _ADDED_PERIODS)
        periods = sorted({*rig.medium.plan.periods, *(rounded(p, 3) for p in covering)})
        return dispersion(rig, periods, taps=taps, find_shortest=True, snapshot=False)


def _linear_times(times: Floats, using: TransferRun, distance: float) -> Floats:
    found, stretch, intervals = using.estimate, distance / using.distance, np.diff(times)
    # A line keeps the mean interval, so the terms that were cut off must bring the sum to zero.
    cepstrum = stretch * np.append(found.cepstrum, -found.cepstrum.sum())
    changes = linear.transmit(intervals, cepstrum, found.mean_interval) - intervals
    return times + stretch * found.delay + np.concatenate([[0], np.cumsum(changes)])


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.nanmean(values**2)))
