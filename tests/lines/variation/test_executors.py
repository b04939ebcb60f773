import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import circuits
import hwloop
from analysis import InputError
from hwloop.results.tables import jsonable

LINE = circuits.preset("nagumo", stages=8)


def study(executor, seed=5):
    found = hwloop.tolerance(
        LINE, "R1=15%", builds=45, seed=seed, periods=["20ms"], executor=executor
    )
    return jsonable([found.results(), found.tables()])


def swept(executor):
    return jsonable(hwloop.sweep(LINE, {"Vs": "3:5:40"}, executor=executor).results())


@pytest.fixture(scope="module")
def expected():
    return study(None)


def test_the_seed_matters(expected):
    assert study(None, seed=6)[1]["builds"] != expected[1]["builds"]


def test_the_callers_executor_is_used_and_left_open(expected):
    class Counting(ThreadPoolExecutor):
        jobs = 0

        def submit(self, *job):
            self.jobs += 1
            return super().submit(*job)

    with Counting(3) as pool:
        assert study(pool) == expected
        assert pool.jobs > 10
        assert swept(pool) == swept(None)


@pytest.mark.parametrize("name", ["processes", "dask"])
def test_other_processes_give_the_same_result(name, expected):
    if name == "dask":
        pytest.importorskip("distributed")
    assert study(name) == expected


def test_a_running_cluster_is_taken_by_client_or_by_address():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=1,
            processes=False,
            protocol="tcp://",
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert swept(client) == swept(cluster.scheduler_address) == swept(None)


def test_without_dask_the_message_helps(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="pip install distributed"):
        swept("dask")
