"""The thesis's main figures, redrawn."""

import numpy as np

from circuits.numerics.threads import map_on_cores
from circuits.parameters.catalog import preset
from hwloop.neurons import studies
from hwloop.reproduce.maeda.judging import run
from hwloop.results.page import Section
from hwloop.results.study import Study


def sections() -> list[Section]:
    squid = [preset(name) for name in ("hh", "hh-rm-a", "hh-rm-ab")]
    slug = [preset(name) for name in ("onchidium", "onchidium-3")]

    def beside(neurons: list, currents: list[float], **settings: float) -> Study:
        runs = map_on_cores(lambda each: run(each, currents, **settings), neurons, "Figures")
        return studies.side_by_side(runs)

    route = np.linspace(-3.2, -1.0, 45).round(2).tolist()
    return [
        Section("The squid axon and its reductions", studies.bifurcations(squid).pictures()),
        Section("", beside(squid, [10]).pictures()),
        Section("The Onchidium neuron and the burster", studies.bifurcations(slug).pictures()),
        Section("", beside(slug, route).pictures()[:1]),
        Section("", beside(slug, [-3, -1.8]).pictures()[:1]),
        Section("", beside(slug, [-2.35], duration=200, settle=20).pictures()),
        studies.slow_fast(slug[1], "z", -3).section(),
    ]
