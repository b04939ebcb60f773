"""How the pulses of a saved channel are found: the user's choices, and what to tell them."""

from dataclasses import dataclass, replace
from typing import Self

from analysis.core.errors import InputError, check_choice
from analysis.core.quantities import format_quantity, parse_positive, parse_quantity
from analysis.core.records import Waveform
from analysis.timing.levels import Polarity, survey
from analysis.timing.pulses import Pulses, find_pulses

# A circuit's own threshold is used if it lies this far inside a channel's swing.
_THRESHOLD_MARGIN = 0.12


@dataclass(frozen=True)
class Detector:
    """The values of `--threshold`, `--prominence` and `--polarity`."""

    threshold: float | None
    prominence: float | None
    polarity: Polarity

    @classmethod
    def of(
        cls, threshold: float | str | None, prominence: float | str | None, polarity: Polarity
    ) -> Self:
        check_choice("polarity", polarity, ("auto", "positive", "negative"))
        if threshold is not None and prominence is not None:
            raise InputError("Give --threshold or --prominence, not both.")
        level = None if threshold is None else parse_quantity(threshold, "V", name="The threshold")
        size = (
            None if prominence is None else parse_positive(prominence, "V", name="The prominence")
        )
        return cls(level, size, polarity)

    def find(self, wave: Waveform) -> Pulses:
        return find_pulses(
            wave, threshold=self.threshold, prominence=self.prominence, polarity=self.polarity
        )

    def time(self, wave: Waveform, nominal: float | None) -> tuple[Pulses, list[str]]:
        """The pulses, at a circuit's `nominal` threshold if the user chose nothing and it suits.

        Each remark is worded to follow the channel's name.
        """
        pulses, levels, remarks = self.find(wave), survey(wave), []
        reach = f"{format_quantity(levels.low, 'V', 3)} to {format_quantity(levels.high, 'V', 3)}"
        if pulses.count == 0 and (levels.flat or self.threshold is None):
            return pulses, [" shows no pulses: it is flat, or only noise."]
        if self.threshold is not None and not levels.low < self.threshold < levels.high:
            remarks.append(f" runs from {reach}, and never crosses the threshold.")
        free = self.threshold is None and self.prominence is None and self.polarity != "negative"
        if nominal is not None and free and wave.samples.dtype != bool:
            margin = _THRESHOLD_MARGIN * (levels.high - levels.low)
            if levels.low + margin < nominal < levels.high - margin:
                own = replace(self, threshold=nominal, polarity="positive").find(wave)
                # An end of the record may cut a pulse between the two levels.
                if pulses.count is not None and abs(pulses.count - len(own.times)) > 1:
                    remarks.append(
                        f" has {pulses.count:,} pulses, but crosses the circuit's threshold "
                        f"{len(own.times):,} times. Look with nagumo inspect --plot, and give "
                        "--threshold or --prominence if the crossings are not the pulses."
                    )
                return own, remarks
            remarks.append(
                f" runs from {reach}, which does not suit the circuit's threshold of "
                f"{format_quantity(nominal, 'V')}, so it is timed halfway. Check the probe factor."
            )
        if pulses.doubt:
            remarks.append(f": {len(pulses.times):,} pulses are used, but {pulses.doubt}")
        if self.polarity == "auto" and pulses.polarity == "negative":
            remarks.append(
                " seems to rest high, so its falling edges are timed. "
                "If its pulses point up, give --polarity positive."
            )
        return pulses, remarks
