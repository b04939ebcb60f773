"""From a stage's equations to the kernels that take it through one step of time."""

import functools
import operator
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from circuits.numerics.compiler import devices, emitter
from circuits.numerics.compiler.design import Design
from circuits.numerics.compiler.elimination import Elimination, Singular, Sums
from circuits.numerics.compiler.emitter import Routine
from circuits.numerics.compiler.equations import Equations
from circuits.numerics.compiler.graph import (
    Level,
    Term,
    apply,
    evaluate,
    in_order,
    magnitude,
    maximum,
    minimum,
    select,
)
from circuits.numerics.compiler.shared import PAST, Kernel, Shared
from circuits.numerics.compiler.tangents import Tangents
from circuits.parameters.flat_stage import GROUND, Unsupported

_KEEPERS = {
    Level.PART: Kernel.PREPARE,
    Level.SUPPLY: Kernel.SUPPLY,
    Level.GUESS: Kernel.ELIMINATE,
    Level.STEP: Kernel.ELIMINATE,
}
_MOST_UNKNOWNS = 400
# Put before a port that an ideal source drives, since the ports are solved as conductances.
_PORT_OHMS = 1e-3
# Steps, in seconds, at which the pivots must be sound.
_SAMPLE_STEPS = np.array([1e2, 1e-3, 1e-8])


class Program(NamedTuple):
    """The kernels' LLVM text, and where they keep each row.

    The first rows are the ports'. Each has its voltage, its load, the current into it at 0 V, its
    own conductance, and that to any other port. `matrix_rows[0 or 1, i, j]` is where SURVEY leaves
    that entry of the conductance or capacitance matrix; the ports come first there too.
    """

    text: str
    rows: dict[str, int]
    unknowns: tuple[str, ...]
    matrix_rows: np.ndarray
    state_rows: np.ndarray
    reads_time: bool


@functools.lru_cache(maxsize=64)
def compile_stage(design: Design) -> Program:
    try:
        return _Builder(design, buffered=False).program()
    except Singular:
        pass
    try:
        return _Builder(design, buffered=True).program()
    except Singular as error:
        names = ", ".join(term.detail.removeprefix("guess ") for term in error.args[0])
        raise Unsupported(
            f"The compiler finds nothing that sets {names}: look for a node that floats, "
            "or for a loop of voltage sources."
        ) from None


class _Builder:
    def __init__(self, design: Design, buffered: bool) -> None:
        self.design = design
        self.e = e = Equations(design.supplies, design.grounds)
        ports = [f"{pin} port" if buffered else pin for pin in design.ports]
        self.ports = [e.voltage(port) for port in ports]
        for port, pin in zip(ports, design.ports, strict=True):
            e.flow(port, pin, (e.voltage(port) - e.voltage(pin)) / _PORT_OHMS)
        devices.write_equations(design.elements, dict(design.given), e)
        if len(e.unknowns) > _MOST_UNKNOWNS:
            raise Unsupported(
                f"The stage has {len(e.unknowns)} unknowns; the compiler takes {_MOST_UNKNOWNS}."
            )
        self.graph, self.tangents = e.graph, Tangents(e.graph)
        self.names = {unknown: name for name, unknown in e.unknowns.items()}
        self.charges = {
            row: charge
            for row, equation in e.equations.items()
            if (charge := e.graph.total(equation.charges))
        }
        self.solution = {unknown: self.row("new", unknown) for unknown in self.names}

    def row(self, what: str, unknown: Term, level: Level = Level.SOLVED) -> Term:
        return self.graph.row(f"{what} {self.names[unknown]}", level)

    def shared(self, place: Shared, level: Level = Level.SOLVED) -> Term:
        return self.graph.shared(place, level)

    def program(self) -> Program:
        conductances, capacitances, matrix, right = self.linearised()
        elimination = Elimination(self.graph, matrix, self.sample, set(self.e.inductances))
        elimination.eliminate_all_but(self.ports)
        reduced = elimination.forward(right)
        rows: dict[str, int] = {}
        eliminate = dict(self.e.limits)
        for k, port in enumerate(self.ports):
            load, other = self.row("load", port, Level.STEP), self.ports[-1 - k]
            outputs = {
                f"port current {k}": reduced[port],
                f"port conductance {k}": elimination.entry(port, port) + load,
            }
            if other is not port:
                outputs[f"port transfer {k}"] = elimination.entry(port, other)
            eliminate |= outputs
            for name in (f"new {self.names[port]}", f"load {self.names[port]}", *outputs):
                rows[name] = len(rows)
        solved = elimination.back(reduced, {port: self.solution[port] for port in self.ports})
        # Only what a device is linearised at needs a guess.
        needed = set(in_order([*eliminate.values(), *solved.values(), *self.tested(solved)]))
        guessed = [unknown for unknown in self.names if unknown in needed]
        survey, matrix_rows = self.survey(conductances, capacitances)
        supplies = {f"new {pin}": volts for pin, volts in self.e.known.items()}
        routines = {
            Kernel.PREPARE: Routine(Level.PART, {}),
            Kernel.SUPPLY: Routine(Level.SUPPLY, supplies),
            Kernel.PREDICT: self.predict(guessed),
            Kernel.ELIMINATE: Routine(Level.GUESS, eliminate),
            Kernel.SUBSTITUTE: self.substitute(solved, guessed),
            Kernel.IMPROVE: self.improve(guessed),
            Kernel.JUDGE: self.judge(elimination, capacitances),
            Kernel.ACCEPT: self.accept(guessed),
            Kernel.SURVEY: survey,
        }
        text = emitter.emit(routines, _KEEPERS, rows)
        places = np.array([rows[name] for name in matrix_rows.flat]).reshape(matrix_rows.shape)
        carried = [*routines[Kernel.ACCEPT].rows, *(row for row in rows if row.startswith("new "))]
        state = np.array([rows[name] for name in carried])
        return Program(text, rows, tuple(self.e.unknowns), places, state, self.e.time in needed)

    def linearised(self) -> tuple[dict[Term, Sums], dict[Term, Sums], dict[Term, Sums], Sums]:
        """Conductances, capacitances, and the step's matrix and right-hand side made of them."""
        rate = self.shared(Shared.RATE_NEW, Level.STEP)
        conductances, capacitances, matrix, right = {}, {}, {}, {}
        for row, equation in self.e.equations.items():
            steady, stored = self.gathered(equation.terms), self.gathered(equation.charges)
            whole = {column: list(terms) for column, terms in steady.items()}
            for column, terms in stored.items():
                whole.setdefault(column, []).append(rate * self.graph.total(terms))
            right[row] = [-term for term in whole.pop(None, [])]
            if row in self.charges:
                right[row].append(-self.history(row))
            conductances[row], capacitances[row], matrix[row] = (
                {c: terms for c, terms in sums.items() if c is not None and self.graph.total(terms)}
                for sums in (steady, stored, whole)
            )
        return conductances, capacitances, matrix, right

    def gathered(self, terms: list[Term]) -> dict[Term | None, list[Term]]:
        sums: dict[Term | None, list[Term]] = {}
        for term in terms:
            for column, factor in self.tangents.of(term).items():
                sums.setdefault(column, []).append(factor)
        return sums

    def past(self, row: Term, weights: Shared, level: Level) -> Term:
        return self.graph.total(
            self.graph.shared(weights + k, level) * self.row(what, row, level)
            for k, what in enumerate(PAST)
        )

    def history(self, row: Term) -> Term:
        """The part of a charge's new rate of change that is known beforehand."""
        return self.past(row, Shared.RATE_PAST, Level.STEP)

    def sample(self, terms: list[Term]) -> Mapping:
        random = np.random.default_rng(0)
        shared = {Shared.RATE_NEW: 1 / _SAMPLE_STEPS, Shared.TOLERANCE: np.array(1e-3)}

        def leaf(term: Term) -> np.ndarray | float:
            if term.operation == "shared":
                return shared.get(term.detail, np.float64(1))
            if term.detail.startswith("value "):
                values = np.ravel(self.design.typical[term.detail.removeprefix("value ")])
                return np.sort(values.astype(float))[len(values) // 2]
            return random.uniform(0, 0.1, len(_SAMPLE_STEPS))

        return evaluate(terms, leaf)

    def tested(self, solution: Mapping[Term, Term]) -> list[Term]:
        return [test(lambda term: self.tangents.at(term, solution)) for test in self.e.tests]

    def predict(self, guessed: list[Term]) -> Routine:
        rows = {name: self.graph.row(f"last {name}", Level.SOLVED) for name in self.e.limits}
        for unknown in guessed:
            last, older = self.row("last", unknown), self.row("older", unknown)
            rows[unknown.detail] = last + self.shared(Shared.EXTRAPOLATION) * (last - older)
        return Routine(Level.SOLVED, rows)

    def substitute(self, solved: Mapping[Term, Term], guessed: list[Term]) -> Routine:
        remembered = (self.tangents.of(term) for term in self.e.memories.values())
        wanted = {*guessed, *self.e.inductances, *(key for each in remembered for key in each)}
        rows = {
            f"new {name}": solved[unknown]
            for unknown, name in self.names.items()
            if unknown not in self.ports and (unknown not in self.e.currents or unknown in wanted)
        }
        for row, charge in self.charges.items():
            rows[f"charge {self.names[row]}"] = self.tangents.at(charge, solved)
        converged = functools.reduce(operator.and_, self.tested(solved), self.graph.term(1))
        return Routine(Level.SOLVED, rows, select(converged, 0, 1))

    def improve(self, guessed: list[Term]) -> Routine:
        """Returns how far the solution is from the guess, since rounding alone can fail a test."""
        share = self.graph.term(1)
        # Newton can leap back and forth over a steep stretch. Stopping at its corner finds it.
        for corner in self.e.corners:
            after = self.tangents.at(corner, self.solution)
            reached = corner / (corner - after) + 1e-9
            share = select(corner * after < 0, minimum(reached, share), share)
        share = select(self.shared(Shared.DAMPED) > 0, share, 1)
        moves = {unknown: self.solution[unknown] - unknown for unknown in guessed}
        held = (
            self.tangents.at(self.e.limited_arguments[name], self.solution) - limit
            for name, limit in self.e.limits.items()
        )
        moved = self.graph.total(
            [*(magnitude(move) / self.e.swing for move in moves.values()), *map(magnitude, held)]
        )
        rows = {unknown.detail: unknown + share * move for unknown, move in moves.items()}
        return Routine(Level.SOLVED, rows, _finite(moved))

    def judge(self, elimination: Elimination, capacitances: dict[Term, Sums]) -> Routine:
        """The charges' distance from a parabola through their past, as the voltages that it moves.

        Going through the step's own matrix takes out what the fast nodes forget at once.
        """
        right: Sums = {row: [] for row in self.names}
        for row in self.charges:
            right[row] = [self.row("charge", row), -self.past(row, Shared.EXPECTED, Level.SOLVED)]
        for port in self.ports:
            elimination.eliminate_loaded(port, self.row("load", port, Level.STEP))
        errors = elimination.back(elimination.forward(right), {})
        charged = {column for entries in capacitances.values() for column in entries}
        farads = self.graph.total(map(magnitude, self.e.capacitances)) + 1e-12
        squares = []
        for unknown in self.names:
            if unknown in self.e.inductances:
                ohms = apply("sqrt", magnitude(self.e.inductances[unknown]) / farads)
                error = errors[unknown] * (ohms / self.e.swing)
            elif (unknown in charged and unknown not in self.e.currents) or unknown in self.ports:
                # An amplifier's inner node can go far beyond the supplies.
                scale = maximum(magnitude(self.solution[unknown]) / 32, self.e.swing)
                error = errors[unknown] * apply("rough_reciprocal", scale)
            else:
                continue
            squares.append(error * error)
        rate = self.shared(Shared.RATE_NEW)
        return Routine(Level.SOLVED, {}, _finite(self.graph.total(squares) * rate * rate))

    def accept(self, guessed: list[Term]) -> Routine:
        rows = {f"last {name}": limit for name, limit in self.e.limits.items()}
        for name, term in self.e.memories.items():
            rows[f"memory {name}"] = self.tangents.at(term, self.solution)
        for unknown in guessed:
            rows[f"older {self.names[unknown]}"] = self.row("last", unknown)
            rows[f"last {self.names[unknown]}"] = self.solution[unknown]
        for row in self.charges:
            name, charge = self.names[row], self.row("charge", row)
            rows[f"rate {name}"] = self.shared(Shared.RATE_NEW) * charge + self.history(row)
            rows[f"oldest charge {name}"] = self.row("older charge", row)
            rows[f"older charge {name}"] = self.row("last charge", row)
            rows[f"last charge {name}"] = charge
        return Routine(Level.SOLVED, rows)

    def survey(self, *matrices: dict[Term, Sums]) -> tuple[Routine, np.ndarray]:
        order = {unknown: place for place, unknown in enumerate(self.names)}
        names = np.full((len(matrices), len(order), len(order)), f"new {GROUND}", dtype=object)
        rows = {}
        for which, matrix in enumerate(matrices):
            for row, entries in matrix.items():
                for column, terms in entries.items():
                    entry = self.graph.total(terms)
                    names[which, order[row], order[column]] = name = f"entry {entry.index}"
                    rows[name] = entry
        return Routine(Level.GUESS, rows), names


def _finite(term: Term) -> Term:
    """A lane that holds no number must not be lost when the largest lane is taken."""
    return minimum(term, 1e300)
