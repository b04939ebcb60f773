"""Notebooks as they are stored, and the library inside a real Jupyter kernel."""

import json
import time
from pathlib import Path

import pytest

import hwloop

NOTEBOOKS = sorted((Path(__file__).parents[2] / "docs/notebooks").glob("*.ipynb"))


def test_the_notebooks_are_stored_without_outputs():
    assert len(NOTEBOOKS) >= 3
    for path in NOTEBOOKS:
        assert not any(cell.get("outputs") for cell in json.loads(path.read_bytes())["cells"])


@pytest.fixture
def kernel(tmp_path):
    manager, client = pytest.importorskip("jupyter_client.manager").start_new_kernel(cwd=tmp_path)
    yield manager, client
    client.stop_channels()
    manager.shutdown_kernel(now=True)


def outputs(client, code):
    seen = []
    reply = client.execute_interactive(code, output_hook=seen.append, timeout=200)
    assert reply["content"]["status"] == "ok", reply["content"]
    return [message["content"] for message in seen]


@pytest.mark.slow
def test_a_plot_shows_once_with_and_without_pyplot(kernel):
    _, client = kernel
    outputs(client, "import hwloop; run = hwloop.dispersion(hwloop.open_rig('model', 'nagumo'))")
    own_axes = "import matplotlib.pyplot as plt; run.plot(ax=plt.subplots()[1])"
    for code in ("run.plot()", own_axes, "run.plot()"):
        assert sum("image/png" in each.get("data", ()) for each in outputs(client, code)) == 1


@pytest.mark.slow
def test_an_interrupt_turns_the_output_off_and_keeps_the_blocks(kernel, bench_file, connect):
    manager, client = kernel
    with hwloop.SimulatedBench("nagumo", generator="keysight-33500", real_time=True) as bench:
        path = bench_file(bench, scope={"longest_block": "2s"})
        # No `with`: people leave a rig open between cells.
        opening = f"rig = hwloop.open_rig({str(path)!r}, 'nagumo', folder='run')"
        outputs(client, f"import hwloop; {opening}")
        client.execute("hwloop.transfer(rig, pulses=5000)")
        blocks, deadline = path.parent / "run/blocks", time.monotonic() + 200
        generator = connect(bench.table()["generator"]["address"])
        while len(list(blocks.glob("*.npz"))) < 2 or generator.query("OUTP1?").strip() == "0":
            assert time.monotonic() < deadline
            time.sleep(0.05)
        manager.interrupt_kernel()
        assert client.get_shell_msg(timeout=100)["content"]["ename"] == "KeyboardInterrupt"
        assert generator.query("OUTP1?").strip() == "0"
    assert len(list(blocks.glob("*.npz"))) >= 2
    printed = ""
    while client.iopub_channel.msg_ready():
        printed += client.get_iopub_msg()["content"].get("text", "")
    assert "% |" in printed
