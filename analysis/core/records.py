"""The records that pass between rigs, estimators and plots."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis.core.errors import InputError
from analysis.core.frames import optional_library
from analysis.core.quantities import format_quantity

Floats: TypeAlias = NDArray[np.float64]
# A place along a medium: a stage number counted from 1, or a distance in the medium's own unit.
Tap: TypeAlias = float
_TIME_LABELS = {0: "s", -3: "ms", -6: "µs", -9: "ns", -12: "ps"}


@dataclass(frozen=True)
class Units:
    """The units of one medium. An empty name means dimensionless."""

    time: str = "s"
    length: str = "stage"
    signal: str = "V"
    # Seconds are shown in units of ten to this power.
    time_exponent: int = field(default=-3, compare=False, repr=False)

    @classmethod
    def suiting(cls, seconds: float) -> "Units":
        """Those in which times of about that many seconds read well."""
        return cls(time_exponent=min(max(3 * math.floor(math.log10(2 * seconds) / 3), -9), 0))

    @property
    def time_scale(self) -> float:
        """What times are multiplied by in plots and printed tables."""
        return 10.0**-self.time_exponent if self.time == "s" else 1.0

    @property
    def time_label(self) -> str:
        """The unit of times after `time_scale`."""
        return _TIME_LABELS[self.time_exponent] if self.time == "s" else self.time or "time units"

    @property
    def finer(self) -> "Units":
        """For jitter, which is a thousand times smaller than the other times."""
        return replace(self, time_exponent=self.time_exponent - 3)

    def format_time(self, value: float) -> str:
        return format_quantity(value, self.time)


@dataclass(frozen=True, eq=False)
class Waveform:
    """One channel, sampled every `dt` seconds from `t0`, or at the given `times`.

    `samples` keep the type they came in (8-bit codes, a memory map), so a deep record stays
    small; the signal is `samples * gain + offset`.
    """

    name: str
    samples: NDArray[Any]
    t0: float = 0.0
    dt: float | None = None
    times: Floats | None = None
    gain: float = 1.0
    offset: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "samples", np.asanyarray(self.samples))
        if (self.dt is None) == (self.times is None):
            raise InputError(f"Waveform {self.name!r} needs either dt or times.")
        if self.dt is not None and not 0 < self.dt < np.inf:
            raise InputError(f"Waveform {self.name!r}: dt must be above zero, not {self.dt}.")
        if self.times is not None:
            if len(self.times) != len(self.samples):
                raise InputError(f"Waveform {self.name!r} needs one time for each sample.")
            if len(self.times):
                object.__setattr__(self, "t0", float(self.times[0]))

    def __len__(self) -> int:
        return len(self.samples)

    @property
    def end(self) -> float:
        """Time of the last sample."""
        return float(self.time_at(len(self) - 1))

    @property
    def header(self) -> dict[str, Any]:
        """Every field but the arrays, as it is stored beside them."""
        return {name: getattr(self, name) for name in ("name", "t0", "dt", "gain", "offset")}

    def values(self, part: slice | NDArray[np.intp] = slice(None)) -> Floats:
        """The signal, or a part of it, in its physical unit."""
        return np.asarray(self.samples[part], dtype=np.float64) * self.gain + self.offset

    def time_at(self, index: ArrayLike | None = None) -> Floats:
        """Times of the samples at `index`, which may be fractional; by default, of all."""
        at = np.arange(len(self)) if index is None else np.asarray(index)
        if self.times is None:
            return np.asarray(self.t0 + at * cast(float, self.dt))
        before = np.clip(at.astype(np.intp), 0, len(self) - 1)
        after = np.minimum(before + 1, len(self) - 1)
        start = self.times[before]
        return np.asarray(start + (at - before) * (self.times[after] - start))

    def window(self, start: float, stop: float) -> "Waveform":
        """A copy of the samples from time `start` to `stop`."""
        if self.times is not None:
            part = slice(*np.searchsorted(self.times, [start, np.nextafter(stop, np.inf)]))
            return replace(
                self, samples=np.array(self.samples[part]), times=np.array(self.times[part])
            )
        position = (np.array([start, stop]) - self.t0) / cast(float, self.dt)
        first, last = np.clip([np.ceil(position[0]), position[1] + 1], 0, len(self)).astype(int)
        return replace(
            self, samples=np.array(self.samples[first:last]), t0=float(self.time_at(first))
        )

    def shifted(self, by: float) -> "Waveform":
        """The same samples, `by` seconds later."""
        return replace(self, t0=self.t0 + by, times=None if self.times is None else self.times + by)


@dataclass(frozen=True, eq=False)
class Recording:
    """What the taps saw while one stimulus played.

    `pulses` holds each tap's leading-edge times, all on one clock, whose origin need not be the
    stimulus's. `stimulus` holds the pulse times that were asked for, played from rest; it is
    empty where they are unknown, as in a saved capture. `notes` are warnings for the user.
    """

    pulses: dict[Tap, Floats]
    stimulus: Floats = field(default_factory=lambda: np.empty(0))
    waveforms: dict[Tap, Waveform] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def to_xarray(self, units: Units | None = None) -> Any:
        """An xarray `Dataset` of `pulse_time`, `stimulus_time` and any waveforms, as `signal`.

        Taps that saw fewer pulses, or were sampled at other times, are filled out with NaN.
        """
        xarray, units = optional_library("xarray"), units or Units()
        in_time = {"units": units.time}

        def by_tap(rows: dict[Tap, Any]) -> Any:
            return xarray.concat(list(rows.values()), "tap", join="outer").assign_coords(
                tap=[*rows]
            )

        def numbered(times: Floats) -> Any:
            return xarray.DataArray(times, {"pulse": np.arange(len(times))}, attrs=in_time)

        def sampled(wave: Waveform) -> Any:
            # A logic signal has each time of change twice, and the later value holds.
            signal = xarray.DataArray(wave.values(), {"time": wave.time_at()})
            return signal.drop_duplicates("time", keep="last").assign_attrs(units=units.signal)

        parts = {"stimulus_time": numbered(self.stimulus)}
        if self.pulses:
            parts["pulse_time"] = by_tap({tap: numbered(t) for tap, t in self.pulses.items()})
        if self.waveforms:
            parts["signal"] = by_tap({tap: sampled(w) for tap, w in self.waveforms.items()})
        dataset = xarray.Dataset(
            dict(zip(parts, xarray.align(*parts.values(), join="outer"), strict=True))
        )
        for name, unit in (("time", units.time), ("tap", units.length)):
            if name in dataset.coords:
                dataset[name].attrs["units"] = unit
        return dataset.assign_attrs(notes=" ".join(self.notes))


def as_times(given: ArrayLike, name: str) -> Floats:
    """Return `given` as finite, strictly increasing times."""
    try:
        times = np.ascontiguousarray(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a list of numbers.") from None
    if times.ndim != 1 or not np.isfinite(times).all() or (np.diff(times) <= 0).any():
        raise InputError(f"{name} must be one list of finite times, each later than the last.")
    return times
