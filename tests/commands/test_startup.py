"""Starting in the environments that people have, each in a process of its own."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import circuits
from circuits.lines.schematics.horikawa_schematic import draw_schematic

ROOT = Path(__file__).parents[2]
NOTEBOOK = "module://matplotlib_inline.backend_inline"


@pytest.fixture
def python(tmp_path):
    def run(*words, stdout=subprocess.PIPE, **variables):
        return subprocess.run(
            [sys.executable, *words],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": str(ROOT)} | variables,
            stdout=stdout,
            stderr=subprocess.PIPE,
            text=True,
            timeout=300,
        )

    return run


def own_module(folder, name):
    """Write a user's module, which must never be run, and return what is to be renamed."""
    path = folder / name
    path.parent.mkdir(exist_ok=True)
    path.write_text("raise SystemExit('The file was run.')")
    return folder / Path(name).parts[0]


@pytest.mark.parametrize("name", ["analysis.py", "circuits.py", "firmware_io/__init__.py"])
def test_the_command_names_the_file_that_hides_a_package(python, tmp_path, name):
    path = own_module(tmp_path, name)
    done = python("-m", "hwloop", "netlist", "nagumo", "--json")
    assert done.returncode == 2
    assert json.loads(done.stdout)["error"].startswith(f"Rename {path}:")
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("name", "script"),
    [
        ("analysis.py", "import circuits"),
        ("analysis.py", "import firmware_io"),
        ("analysis/__init__.py", "from hwloop import transfer"),
        ("circuits.py", "import hwloop; hwloop.open_rig"),
        ("hwloop.py", "import circuits, hwloop"),
    ],
)
def test_a_script_is_told_the_file_that_hides_a_package(python, tmp_path, name, script):
    path = own_module(tmp_path, name)
    (tmp_path / "script.py").write_text(script)
    assert f"Rename {path}:" in python("script.py").stderr


def test_a_folder_of_data_hides_nothing(python, tmp_path):
    (tmp_path / "analysis").mkdir()
    (tmp_path / "circuits").mkdir()
    done = python("-c", "import circuits")
    assert (done.returncode, done.stderr) == (0, "")


def test_the_plugin_troubles_only_the_tests_that_use_it(python, tmp_path):
    (tmp_path / "analysis.py").write_text("MINE = True")
    (tmp_path / "test_mine.py").write_text(
        "import analysis\n"
        "def test_own(): assert analysis.MINE\n"
        "def test_bench(simulated_bench): pass\n"
    )
    done = python("-m", "pytest", "-p", "hwloop.testing", PYTEST_DISABLE_PLUGIN_AUTOLOAD="1")
    assert "1 passed, 1 error" in done.stdout
    assert f"Rename {tmp_path / 'analysis.py'}:" in done.stdout


@pytest.mark.parametrize("failure", ["raise ImportError('broken')", "raise SystemExit('broken')"])
def test_an_unexpected_error_exits_4_with_its_traceback_behind_debug(python, tmp_path, failure):
    (tmp_path / "numpy.py").write_text(failure)
    done = python("-m", "hwloop", "dispersion", "nagumo", "--json")
    assert (done.returncode, done.stderr.count("\n")) == (4, 1)
    assert "broken. Add --debug" in json.loads(done.stdout)["error"]
    for words in ("--debug ring run", "ring --debug run", "ring run --debug"):
        done = python("-m", "hwloop", *words.split())
        assert (done.returncode, done.stdout) == (4, "")
        assert "Traceback" in done.stderr


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_output_that_cannot_be_written_is_no_disagreement(python):
    with open("/dev/full", "w") as full:
        done = python("-m", "hwloop", "--version", stdout=full)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)


def test_saved_figures_do_not_depend_on_the_backend_or_matplotlibrc(python, nagumo, tmp_path):
    run = ROOT / "tests/samples/release-0.1/dispersion"
    nagumo("export", run, "--out", "plain")
    (tmp_path / "matplotlibrc").write_text(
        "text.usetex: True\nlines.linewidth: 9\nfont.size: 30\nxtick.major.size: 20\n"
        "savefig.bbox: tight\nsavefig.facecolor: red\nimage.cmap: gray\ninteractive: True\n"
    )
    done = python("-m", "hwloop", "export", run, "--out", "styled", MPLBACKEND=NOTEBOOK)
    assert (done.returncode, done.stderr) == (0, "")
    pictures = sorted(Path("plain").glob("*.png"))
    assert pictures
    assert all(p.read_bytes() == Path("styled", p.name).read_bytes() for p in pictures)


@pytest.mark.parametrize(("backend", "kept"), [("missing", False), ("template", True)])
def test_a_script_keeps_its_environment_and_any_backend_that_exists(python, backend, kept):
    script = (
        "import os, circuits, matplotlib\n"
        "print(os.environ['MPLBACKEND'], dict.get(matplotlib.rcParams, 'backend') == 'template')"
    )
    assert python("-c", script, MPLBACKEND=backend).stdout == f"{backend} {kept}\n"


def test_damaged_cache_files_are_healed_silently(python, tmp_path):
    (tmp_path / "script.py").write_text(
        "from pathlib import Path\n"
        "from circuits.numerics.compiling import compiled\n"
        "def double(x): return 2 * x\n"
        "def was_cached():\n"
        "    function = compiled()(double)\n"
        "    assert function(4) == 8\n"
        "    return bool(function.stats.cache_hits)\n"
        "was_cached()\n"
        "for pattern in '*.nbi', '*.nbc':\n"
        "    for share in 0, 0.5:\n"
        "        [file] = Path('cache').rglob(pattern)\n"
        "        file.write_bytes(file.read_bytes()[: int(share * file.stat().st_size)])\n"
        "        print(was_cached(), was_cached())\n"
    )
    done = python("script.py", NUMBA_CACHE_DIR=str(tmp_path / "cache"))
    assert (done.stdout, done.stderr) == ("False True\n" * 4, "")


def test_the_schematic_needs_no_backend_and_changes_no_setting(python, tmp_path):
    (tmp_path / "matplotlibrc").write_text("text.usetex: True\nfont.size: 30\ninteractive: True\n")
    script = (
        "import circuits, matplotlib\n"
        "before = dict(matplotlib.rcParams)\n"
        "from circuits.lines.schematics.horikawa_schematic import draw_schematic\n"
        "svg = draw_schematic(circuits.preset('nagumo'), 1)\n"
        "assert dict(matplotlib.rcParams) == before\n"
        "print(ascii(svg))"
    )
    done = python("-c", script, MPLBACKEND="module://missing")
    assert done.stdout == ascii(draw_schematic(circuits.preset("nagumo"), 1)) + "\n", done.stderr
