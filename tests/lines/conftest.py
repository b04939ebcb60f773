import numpy as np
import pytest

from analysis.core.records import Recording, Waveform


@pytest.fixture
def scope():
    """Turn waveforms into what an 8-bit scope would save of them, with no stimulus or edges."""

    def capture(waves, start=0.0, stop=None, dt=None, noise=0.1, screen=40.0, shift=0.0, gains=()):
        rng, code, seen = np.random.default_rng(0), screen / 256, {}
        for stage, wave in waves.items():
            times = np.arange(start, stop or wave.end, dt or wave.dt)
            volts = np.interp(times, wave.time_at(), wave.values()) * dict(gains).get(stage, 1)
            codes = np.round((volts + shift + rng.normal(0, noise, len(times))) / code)
            seen[stage] = Waveform(f"v{stage}", codes * code, start, dt or wave.dt)
        return Recording({}, waveforms=seen)

    return capture
