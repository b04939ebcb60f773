"""Maeda 1998: Hodgkin and Huxley's axon, the Onchidium neuron, and their reductions."""

from circuits.numerics.threads import map_on_cores
from hwloop.reproduce.maeda import burster, onchidium, pictures, planes, squid
from hwloop.reproduce.maeda.judging import spice_rows
from hwloop.reproduce.rows import Reproduction

CITATION = (
    "Y. Maeda, Reduction and analysis of nonlinear dynamical models of neural excitation, "
    "PhD thesis, Osaka University, 1998, doi:10.11501/3144053"
)
_REMARKS = (
    "HH is the preset hh, and RM_A, RM_B and RM_AB its Kepler reductions. O8, O7, O4 and O3 are "
    "onchidium and onchidium-7, -4 and -3. Currents are in µA/cm² for HH and in nA for O8 to O3.",
    "The two-parameter diagrams are recomputed over ranges of our choice. The thesis's own are "
    "not in the available copy, so they are judged by what its text says of them.",
)


def reproduce(full: bool) -> Reproduction:
    """`full` makes the Lyapunov runs five times as long, and the maps finer."""
    jobs = [
        squid.bifurcation_rows,
        squid.response_rows,
        onchidium.equilibrium_rows,
        onchidium.firing_rows,
        onchidium.route_rows,
        lambda: onchidium.chaos_rows(2000.0 if full else 400.0),
        burster.tuning_rows,
        burster.linear_rows,
        burster.slow_fast_rows,
        burster.sodium_rows,
        spice_rows,
    ]
    rows = [row for group in map_on_cores(lambda job: job(), jobs, "Maeda") for row in group]
    diagrams = planes.reproduce(full)
    sections = [*pictures.sections(), *diagrams.sections]
    return Reproduction([*rows, *diagrams.rows], sections, _REMARKS, CITATION)
