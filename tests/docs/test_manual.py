"""The manual names only files that exist, its pictures can be redrawn, and bad links fail."""

import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
FOLDERS = ("analysis", "benchmarks", "circuits", "docs", "examples", "firmware_io", "hwloop")
# In backticks or in a command. Capitals mark a place-holder, as in `readers/NAME.py`.
PATH = re.compile(rf"(?<=[` ])(?:{'|'.join(FOLDERS)}|tests)/[a-z0-9_/.-]*[a-z/](?=[` ])")


def test_every_path_that_the_manual_names_exists():
    pages = [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
    named = {path for page in pages for path in PATH.findall(page.read_text("utf-8"))}
    assert named
    assert not {path for path in named if not (ROOT / path).exists()}


def test_every_page_that_the_source_names_exists():
    files = [file for folder in FOLDERS for file in (ROOT / folder).rglob("*")]
    sources = [file.read_text("utf-8") for file in files if file.suffix in (".py", ".c", ".h")]
    named = set(re.findall(r"\bdocs/[\w/-]+\.md", "\n".join(sources)))
    assert named
    assert not {page for page in named if not (ROOT / page).exists()}


@pytest.mark.slow
def test_the_script_draws_every_committed_picture(tmp_path):
    runpy.run_path(str(ROOT / "docs/draw_pictures.py"))["main"](tmp_path)
    drawn = {file.name for file in tmp_path.iterdir()}
    assert drawn == {file.name for file in (ROOT / "docs/pictures").iterdir()}


@pytest.mark.slow
def test_broken_links_fail_the_build(tmp_path):
    pytest.importorskip("sphinx")
    docs = tmp_path / "docs"
    (docs / "reference").mkdir(parents=True)
    for name in ("conf.py", "index.md"):
        shutil.copy(ROOT / "docs" / name, docs)
    (tmp_path / "README.md").write_text(
        "# Front\n\n[a](docs/tutorial.md#sound) [b](docs/no-page.md)\n"
        "[c](docs/tutorial.md#no-anchor) ![d](docs/no-picture.png)\n"
    )
    (docs / "tutorial.md").write_text("# Sound\n\n[e](#no-heading) [f](../no-example.py)\n")
    command = [sys.executable, "-m", "sphinx", "-qW", "-b", "dummy", docs, tmp_path / "site"]
    built = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert built.returncode == 1
    for target in ("no-page", "no-anchor", "no-picture", "no-heading", "no-example"):
        assert target in built.stderr
    assert "sound" not in built.stderr
