"""A layout spelled out as links: what netlists, solvers and pictures read, and the ways through."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from analysis.core.errors import InputError
from analysis.core.records import Floats
from circuits.lines.layout import Layout, Tree

# The name of the links' resistances, where they stand among the values of the stages' parts.
LINKS = "links"
_PICTURE_TAPS = 100


class Network:
    """`links` has a row for each link: its two stages, counted from 1. A ring's closing link is
    the last. In a `one_way` network a link leads from its first stage's output to its second's
    input. A layout that cannot be built is refused here.
    """

    def __init__(self, layout: Layout, stages: int, *, one_way: bool = False) -> None:
        self.layout, self.stages, self.one_way = layout, stages, one_way
        if layout.stages not in (None, stages):
            raise InputError(
                f"This {layout.noun} has {layout.stages} stages, not {stages}. "
                f"Change {layout.noun} itself, and leave stages out."
            )
        self.links = _spelled_out(layout, stages)
        if not layout.is_chain:
            self._check_links()
            self._check_reach()

    def ohms(self, r: Floats) -> Floats:
        """Each link's resistance: its own, or else the `r` of its first stage."""
        ohms = np.array(r[self.links[:, 0] - 1], dtype=np.float64)
        for row, own in self._own_ohms.items():
            ohms[row] = own
        return ohms

    def built_ohms(
        self, r: Floats, built_r: Floats, share: float, rng: np.random.Generator
    ) -> Floats:
        """Each link's resistance in a build, every one with an error of its own within `share`.

        The first link from each stage is that stage's resistor, already drawn as `built_r`.
        """
        alone = np.ones(len(self.links), bool)
        alone[np.unique(self.links[:, 0], return_index=True)[1]] = False
        alone[list(self._own_ohms)] = True
        ohms = self.ohms(built_r)
        ohms[alone] = self.ohms(r)[alone] * (1 + share * rng.uniform(-1, 1, alone.sum()))
        return ohms

    def with_ohms(self, ohms: Floats, r: Floats) -> Layout:
        """The layout whose links have these resistances, among stages that have `r`."""
        own = ohms != r[self.links[:, 0] - 1]
        links = map(tuple, self.links[own].tolist())
        return replace(self.layout, ohms=dict(zip(links, ohms[own].tolist(), strict=True)))

    @cached_property
    def depths(self) -> Floats:
        """For each stage, the fewest links between it and the stimulus."""
        return self.links_from(self.layout.inputs)

    @cached_property
    def degrees(self) -> np.ndarray:
        """The number of links at each stage."""
        return np.bincount(self.links.ravel() - 1, minlength=self.stages)

    @cached_property
    def ends(self) -> list[int]:
        """The stages where a pulse's way ends, as no link leads further from the stimulus."""
        a, b = self.links.T - 1
        leads_on = np.zeros(self.stages, bool)
        leads_on[a[self.depths[b] > self.depths[a]]] = True
        leads_on[b[self.depths[a] > self.depths[b]]] |= not self.one_way
        return [int(index) + 1 for index in np.flatnonzero(~leads_on)]

    @property
    def longest_way(self) -> int:
        """The most stages that a pulse should have to pass, even if it must go round a block."""
        if self.layout.in_a_row:
            return self.stages
        return min(self.stages, 2 * int(self.depths.max()) + 2)

    def links_from(self, starts: Sequence[int], *, backwards: bool = False) -> Floats:
        """For each stage, the fewest links from any of `starts`; infinite if there is no way."""
        if self.layout.is_chain and not self.one_way and len(starts) == 1:
            return np.abs(np.arange(1.0, self.stages + 1) - starts[0])
        from scipy.sparse.csgraph import dijkstra  # slow to import, and a chain needs none

        graph = self._graph.T if backwards else self._graph
        found = dijkstra(
            graph, directed=self.one_way, indices=np.subtract(starts, 1), min_only=True
        )
        return np.asarray(found)

    def distance(self, first: int, last: int) -> int:
        """The number of links on the shortest path from one stage to another."""
        links = self.links_from([first])[last - 1]
        if np.isinf(links):
            raise InputError(
                f"No links lead from stage {first} to stage {last}. Choose taps along one path."
            )
        return int(links)

    def path(self, first: int, last: int) -> list[int]:
        """The stages on a shortest path. Where there are many, it keeps to the middle of them."""
        gone, to_go = self.links_from([first]), self.links_from([last], backwards=True)
        stages = np.flatnonzero(gone + to_go == self.distance(first, last))
        stages = stages[np.argsort(gone[stages], kind="stable")]
        layers = np.split(stages, np.flatnonzero(np.diff(gone[stages])) + 1)
        path, graph = [first - 1], self._graph if self.one_way else self._graph + self._graph.T
        for layer in layers[1:]:
            linked = graph.indices[graph.indptr[path[-1]] : graph.indptr[path[-1] + 1]]
            choices = np.intersect1d(layer, linked)
            path.append(choices[np.abs(choices - _middle(layer)).argmin()])
        return [int(index) + 1 for index in path]

    @cached_property
    def main_path(self) -> Sequence[int]:
        """The stages from the stimulus to the furthest one."""
        if self.layout.in_a_row and self.layout.inputs == (1,):
            return range(1, int(self.depths.max()) + 2)
        last = _middle(np.flatnonzero(self.depths == self.depths.max())) + 1
        inputs, to_go = np.array(self.layout.inputs), self.links_from([last], backwards=True)
        return self.path(_middle(inputs[to_go[inputs - 1] == self.depths.max()]), last)

    @property
    def usual_taps(self) -> tuple[int, int]:
        """A quarter and three quarters of the way along the main path."""
        path = self.main_path
        first = max(1, len(path) // 4)
        return path[first - 1], path[max(3 * len(path) // 4, min(first + 1, len(path))) - 1]

    @property
    def picture_taps(self) -> tuple[int, ...]:
        """Evenly spread over the stages; in a large sheet or tree, along the main path."""
        whole = self.layout.in_a_row or self.stages <= _PICTURE_TAPS
        stages = range(1, self.stages + 1) if whole else self.main_path
        return tuple(sorted(stages[:: -(-len(stages) // _PICTURE_TAPS)]))

    def places(self) -> Floats:
        """Where to draw each stage: a row of x and y."""
        index = np.arange(self.stages)
        if self.layout.sheet:
            return np.column_stack(np.divmod(index, self.layout.sheet[1])[::-1]) + 1.0
        if self.layout.in_a_row and self.layout.closed:
            angle = 2 * np.pi * index / self.stages
            return np.column_stack([np.sin(angle), -np.cos(angle)])
        # Each stage stands in the column of its distance from stage 1.
        columns = np.nan_to_num(self.links_from([1]), posinf=0).astype(int)
        counts, order = np.bincount(columns), np.argsort(columns, kind="stable")
        rank = np.empty(self.stages)
        rank[order] = index - np.repeat(np.cumsum(counts) - counts, counts)
        return np.column_stack([columns, counts.max() * ((rank + 0.5) / counts[columns] - 0.5)])

    @cached_property
    def _graph(self) -> Any:
        from scipy.sparse import csr_matrix

        ends = (self.links - 1).astype(np.int32).T
        return csr_matrix((np.ones(len(self.links)), tuple(ends)), (self.stages, self.stages))

    @cached_property
    def _own_ohms(self) -> Mapping[int, float]:
        """By the link's row."""
        if not self.layout.ohms:
            return {}
        rows = {(a, b): row for row, (a, b) in enumerate(self.links.tolist())}
        if not self.one_way:
            rows |= {(b, a): row for (a, b), row in rows.items()}
        if missing := [link for link in self.layout.ohms if link not in rows]:
            raise InputError(
                "No link joins stage {} to stage {}, so it can have no resistance. "
                "Name a link that is there.".format(*missing[0])
            )
        return {rows[link]: ohms for link, ohms in self.layout.ohms.items()}

    def _check_links(self) -> None:
        links, stages, layout = self.links, self.stages, self.layout
        if layout.closed and layout.in_a_row and stages < (fewest := 2 if self.one_way else 3):
            raise InputError(f"A ring needs at least {fewest} stages, not {stages}.")
        if len(beyond := links[links.max(axis=1, initial=0) > stages]):
            raise InputError(
                f"The link {beyond[0].tolist()} names no stage, as there are only {stages}. "
                f"Correct it, or set stages = {links.max()}."
            )
        if len(loops := links[links[:, 0] == links[:, 1]]):
            raise InputError(f"The link {loops[0].tolist()} joins a stage to itself. Remove it.")
        pairs = links if self.one_way else np.sort(links, axis=1)
        _, firsts, counts = np.unique(
            pairs @ [stages + 1, 1], return_index=True, return_counts=True
        )
        if len(repeats := firsts[counts > 1]):
            a, b = links[repeats[0]]
            closing = layout.closed and {a, b} == {1, stages}
            raise InputError(
                f"The link [{a}, {b}] is repeated{', as closed = true adds it' * closing}. "
                "Keep one; for two resistors side by side, give it half the resistance."
            )
        if (last := max(layout.inputs + (layout.shock.stages if layout.shock else ()))) > stages:
            raise InputError(f"The stimulus cannot enter stage {last}, as there are only {stages}.")
        self.ohms(np.ones(stages))

    def _check_reach(self) -> None:
        if not len(cut_off := np.flatnonzero(np.isinf(self.depths)) + 1):
            return
        named = int(self.links.max(initial=1))
        others = f", like {len(cut_off) - 1} more" * (len(cut_off) > 1)
        fix = f", or set stages = {named}" * bool(cut_off[0] > named)
        raise InputError(
            f"Stage {cut_off[0]} is cut off from the stimulus{others}: no links lead to it from "
            f"stage {self.layout.inputs[0]}. Add a link{fix}."
        )


def _middle(numbers: np.ndarray) -> int:
    return int(numbers[(len(numbers) - 1) // 2])


def _spelled_out(layout: Layout, stages: int) -> np.ndarray:
    numbers = np.arange(1, stages + 1)
    if layout.links is not None:
        links = np.array(layout.links, dtype=np.int64).reshape(-1, 2)
    elif layout.sheet:
        grid = numbers.reshape(layout.sheet)
        along, down = grid[:, :-1].ravel(), grid[:-1].ravel()
        links = np.column_stack([np.r_[along, down], np.r_[along + 1, down + layout.sheet[1]]])
    else:
        links = np.column_stack([_parents(layout.tree or Tree(stages, ())), numbers[1:]])
    return np.vstack([links, [stages, 1]]) if layout.closed else links


def _parents(tree: Tree) -> np.ndarray:
    """The stage before each stage but the first. Branches are numbered one after another."""
    parents, tips = np.arange(1, tree.stages), np.array([tree.trunk])
    for branches, length in tree.forks:
        firsts = tips[-1] + 1 + length * np.arange(len(tips) * branches)
        parents[firsts - 2] = np.repeat(tips, branches)
        tips = firsts + length - 1
    return parents
