"""How small disturbances of a stage grow, ring or die away."""

import numpy as np

from analysis.core.records import Floats
from circuits.numerics.compiler.semiconductors import GMIN

# Rates are found as offsets from this one, in 1/s, at which no matrix is singular.
_REFERENCE_RATE = 1.2345e3
# A third-order formula would keep up the ringing of a mode that is damped less than this.
_LEAST_DAMPING = 0.12


class Modes:
    """Of each stage by itself. `rates` is complex, and NaN where a charge adds no mode."""

    def __init__(self, conductances: Floats, capacitances: Floats) -> None:
        self._conductances, self._capacitances = conductances, capacitances
        charged = np.flatnonzero(capacitances.any(axis=(0, 1)))
        leaks = GMIN * np.eye(conductances.shape[1])
        matrix = conductances + _REFERENCE_RATE * capacitances + leaks
        try:
            responses = np.linalg.solve(matrix, capacitances[..., charged])
            times = np.linalg.eigvals(responses[:, charged]) + 0j
        except np.linalg.LinAlgError:
            times = np.zeros((len(matrix), 0), complex)
        # What is much faster than this is rounding, where capacitors form a loop.
        real = np.abs(times) > 1e-10 * np.abs(times).max(axis=1, keepdims=True, initial=0)
        self.rates = np.where(real, _REFERENCE_RATE - 1 / np.where(real, times, 1), np.nan)

    @property
    def fastest_growth(self) -> complex:
        """The rate of the disturbance that grows fastest, or zero."""
        growing = self.rates[self.rates.real > 1e-4 * np.abs(self.rates) + 1e-3]
        return complex(growing[growing.real.argmax()]) if len(growing) else 0j

    @property
    def rings(self) -> bool:
        return bool((_LEAST_DAMPING * np.abs(self.rates.imag) > np.abs(self.rates.real)).any())

    def response_time(self, ports: int) -> float:
        """About how soon a stimulus is felt at the ports, which come first, or a big capacitor."""
        farads, siemens = (
            np.abs(matrix.diagonal(axis1=1, axis2=2)).max(axis=0)
            for matrix in (self._capacitances, self._conductances)
        )
        felt = (farads > 0) & (siemens > 0)
        felt[ports:] &= farads[ports:] >= 0.03 * farads[felt].max(initial=0)
        slowest = 1 / np.nanmin(np.abs(self.rates) + 1e-3, initial=np.inf)
        return float(np.min(farads[felt] / siemens[felt], initial=slowest or np.inf))
