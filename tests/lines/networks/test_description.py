import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import circuits
import hwloop
from analysis.core.errors import InputError
from circuits.lines.layout import CHAIN
from circuits.lines.network import Network


def line(**changes):
    return circuits.preset("nagumo", **changes)


def links(network):
    return sorted(map(tuple, network.links.tolist()))


@st.composite
def networks(draw):
    """A tree in any numbering, and a few more links."""
    stages = draw(st.integers(2, 9))
    names = draw(st.permutations(range(1, stages + 1)))
    pairs = {frozenset((names[k], names[draw(st.integers(0, k - 1))])) for k in range(1, stages)}
    pairs |= draw(
        st.sets(st.frozensets(st.integers(1, stages), min_size=2, max_size=2), max_size=4)
    )
    return line(stages=stages, links=sorted(sorted(pair) for pair in pairs))


def test_a_chain_is_stored_and_shown_as_it_always_was():
    plain = line()
    assert set(plain.to_table()) == {"name", "topology", "stages", "opamp", "parts"}
    assert "layout" not in repr(plain)
    assert line(links=[[n, n + 1] for n in range(19, 0, -1)]) == plain
    assert line(stages=3, links="1-2,2-3,3-1") == line(stages=3, closed=True)


def test_sheets_and_trees_are_numbered_as_the_guide_says():
    assert links(line(sheet="2x3").network) == [
        (1, 2),
        (1, 4),
        (2, 3),
        (2, 5),
        (3, 6),
        (4, 5),
        (5, 6),
    ]
    assert links(line(tree="2+2x2+1x1").network) == [
        (1, 2),
        (2, 3),
        (2, 5),
        (3, 4),
        (4, 7),
        (5, 6),
        (6, 8),
    ]


def test_a_link_has_its_own_resistance_or_its_first_stage_s():
    star = line(stages=4, links=[[1, 2], [2, 3, "4k7"], [2, 4]]).changed({"2.r": "30k"})
    assert star.network.ohms(star.values("r")).tolist() == [20e3, 4.7e3, 30e3]
    star = star.changed({"3-2.r": "1k"})
    assert star.network.ohms(star.values("r"))[1] == 1e3


@pytest.mark.parametrize(
    "changes",
    [
        {"closed": "true", "20-1.r": "10k"},
        {"sheet": [3, 4], "inputs": "1-4", "2-6.r": "1Meg"},
        {"tree": "3+2x2"},
        {"stages": 3, "links": [[1, 2], [1, 3, "5k"]]},
    ],
)
def test_a_network_comes_back_from_its_file(changes, tmp_path):
    network = line().changed(changes)
    circuits.save(network, tmp_path / "network.toml")
    assert circuits.load(tmp_path / "network.toml") == network


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"stages": 3, "links": [[1, 2], [2, 4]]}, r"\[2, 4\] names no stage"),
        ({"stages": 3, "links": [[0, 1], [1, 2]]}, "A stage in the link"),
        ({"stages": 3, "links": [[1, 2], [2, 3], [3, 2]]}, r"\[2, 3\] is repeated"),
        ({"stages": 3, "links": "1-2,2-3,3-1", "closed": True}, "as closed = true adds it"),
        ({"stages": 3, "links": [[1, 2], [2, 2], [2, 3]]}, "to itself"),
        ({"stages": 4, "links": [[1, 2], [3, 4]]}, "Stage 3 is cut off from the stimulus"),
        ({"links": [[1, 2], [2, 3]]}, "or set stages = 3"),
        ({"links": []}, "Stage 2 is cut off"),
        ({"links": [1, 2]}, "Cannot read the link"),
        ({"links": [[1, 2, "-1k"]]}, "r of link 1-2"),
        ({"stages": 2, "closed": True}, "at least 3 stages"),
        ({"closed": "yes"}, "true or false"),
        ({"sheet": "400x400"}, "100,000"),
        ({"sheet": "3x3", "stages": 10}, "has 9 stages"),
        ({"sheet": "3x3", "tree": "2+2x2"}, "Keep one"),
        ({"tree": "8"}, "Write tree like"),
        ({"tree": "1" + "+9x9" * 9}, "100,000"),
        ({"inputs": 21}, "cannot enter stage 21"),
        ({"3-5.r": "1k"}, "No link joins stage 3 to stage 5"),
        ({"3-4.C1": "1n"}, "no part 'C1'"),
    ],
)
def test_what_cannot_be_built_is_refused_with_its_cause(changes, cause):
    with pytest.raises(InputError, match=cause):
        line().changed(changes)


@given(networks())
def test_paths_are_as_short_as_floyd_and_warshall_find(network):
    n, joined = network.stages, {frozenset(link) for link in links(network.network)}
    apart = np.array(
        [[frozenset((a + 1, b + 1)) in joined or np.inf for a in range(n)] for b in range(n)]
    )
    np.fill_diagonal(apart, 0)
    for k in range(n):
        apart = np.minimum(apart, apart[:, [k]] + apart[[k]])
    assert [network.distance(n, b) for b in range(1, n + 1)] == apart[-1].tolist()
    path = network.network.main_path
    assert len(path) == apart[0].max() + 1
    assert all(frozenset(step) in joined for step in itertools.pairwise(path))
    assert network.on_the_way(*network.plan.taps)


def test_one_way_links_lead_one_way():
    ring = Network(CHAIN.changed({"closed": True}), 10, one_way=True)
    assert (ring.distance(2, 9), ring.distance(9, 2)) == (7, 3)
    with pytest.raises(InputError, match="Stage 3 is cut off"):
        Network(CHAIN.changed({"links": "1-2,3-2"}), 3, one_way=True)


def test_every_link_of_a_build_has_an_error_of_its_own():
    build = line(sheet="6x6").built(0.05, np.random.default_rng(0))
    errors = build.network.ohms(build.values("r")) / 20e3 - 1
    assert len(set(errors)) == 60
    assert 0.045 < np.abs(errors).max() <= 0.05


def test_what_is_for_chains_refuses_a_network(nagumo):
    ring = line(closed=True)
    with hwloop.open_rig("model", ring) as rig:
        run = hwloop.dispersion(rig, ["30ms"], pulses=4)
    with pytest.raises(InputError, match=r"A fit is for an open chain.*is a ring"):
        hwloop.fit(run)
    with pytest.raises(InputError, match=r"A diagnosis is for an open chain.*is a ring"):
        hwloop.diagnose(ring, run)
    refusal = nagumo("kit", "nagumo", "--set", "tree=4+2x4", "--out", "kit", exit_code=2)
    assert "is a tree" in refusal["error"]
