"""Sphinx settings for `make docs`, and the two reference pages that are made from the code."""

import argparse
import importlib
import pkgutil
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from sphinx.application import Sphinx

import hwloop.commands

project = html_title = "nagumo"
extensions = ["myst_nb", "sphinx.ext.autodoc"]
# The notebooks are stored without outputs, so every build runs them and fails if one does.
nb_execution_mode = "force"
nb_execution_raise_on_error = True
nb_execution_timeout = 600
nb_execution_in_temp = True
nb_output_stderr = "remove"
# Merged, a progress bar that has cleared itself leaves nothing on the page.
nb_merge_streams = True
html_theme = "furo"
html_show_copyright = False
# Headings get the anchors that a repository browser gives them, so one link serves both.
myst_heading_anchors = 4
# Docstrings mark code with single backticks.
default_role = "code"
# Typographic dashes would turn --json into one long dash.
smartquotes = False
highlight_language = "text"
# A name is shown under the heading that it is imported by, not by the module that defines it.
add_module_names = False
autodoc_member_order = "bysource"
python_maximum_signature_line_length = 80
toc_object_entries_show_parents = "hide"

PACKAGES = ("hwloop", "circuits", "analysis", "firmware_io")


def heading(text: str, depth: int) -> str:
    return f"{text}\n{'=-~^'[depth] * len(text)}"


def api_page() -> Iterator[str]:
    yield heading("Python: every public name", 0)
    yield "Made from the docstrings. :doc:`python` says where to start."
    for package in PACKAGES:
        yield from module_sections(package, importlib.import_module(package), 1)


def module_sections(public_name: str, module: ModuleType, depth: int) -> Iterator[str]:
    """A module's names, then those of the modules that it exports, such as `analysis.trains`."""
    exported = getattr(module, "__all__", ())
    options = [":members:", ":inherited-members: BaseException, tuple"]
    if exported:
        options.append(":imported-members:")
    yield heading(public_name, depth)
    yield "\n   ".join([f".. automodule:: {module.__name__}", *options])
    for name in exported:
        if isinstance(member := getattr(module, name), ModuleType):
            yield from module_sections(f"{public_name}.{name}", member, depth + 1)


def options_page() -> Iterator[str]:
    yield heading("Commands: every option", 0)
    yield "Made from `--help`. :doc:`commands` has the overview, and the options that all share."
    for module in pkgutil.iter_modules(hwloop.commands.__path__):
        if not module.name.startswith("_"):
            command = importlib.import_module(f"hwloop.commands.{module.name}")
            parser = argparse.ArgumentParser(f"nagumo {module.name}", description=command.__doc__)
            command.add_arguments(parser)
            yield from help_sections(parser, 1)


def help_sections(parser: argparse.ArgumentParser, depth: int) -> Iterator[str]:
    yield heading(parser.prog, depth)
    yield "::\n\n" + textwrap.indent(parser.format_help(), "   ")
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for subcommand in action.choices.values():
                yield from help_sections(subcommand, depth + 1)


def write_generated_pages(app: Sphinx) -> None:
    for name, parts in (("python-api", api_page()), ("commands-options", options_page())):
        Path(app.srcdir, "reference", f"{name}.rst").write_text("\n\n".join(parts), "utf-8")


def escape_docstring(*event: Any) -> None:
    """Docstrings are plain text with `code`, so |H| and `unit`s must not be read as markup."""
    lines = event[-1]
    parts = re.split(r"(`[^`]+`)", "\n".join(lines))
    for index in range(0, len(parts), 2):
        prose = re.sub(r"[|*_]", r"\\\g<0>", parts[index])
        joined_to_code = index > 0 and prose[:1].isalnum()
        parts[index] = "\\ " + prose if joined_to_code else prose
    lines[:] = "".join(parts).split("\n")


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", escape_docstring)
    app.connect("builder-inited", write_generated_pages)
