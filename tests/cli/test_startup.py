"""Help and shell completion, which must answer at once."""

import os
import subprocess
import sys

import pytest
import typer

from gbvp import api
from gbvp.cli._main import build_app

NUMERICAL = {"matplotlib", "numba", "numpy", "pandas", "pyarrow", "pyproj", "rasterio", "scipy", "xarray"}


def commands(group, *path):
    yield " ".join(path)
    for name, command in getattr(group, "commands", {}).items():
        yield from commands(command, *path, name)


def test_no_help_imports_a_numerical_library():
    script = """
import sys
from gbvp.cli import main
assert not any(main([*command.split(), "--help"]) for command in sys.argv[1:])
print(*sys.modules, file=sys.stderr)
"""
    names = list(commands(typer.main.get_command(build_app())))
    done = subprocess.run([sys.executable, "-c", script, *names], capture_output=True, text=True, check=True)
    assert "Usage: gbvp level adjust" in done.stdout
    assert NUMERICAL & set(done.stderr.split()) == set()


@pytest.mark.parametrize(
    ("typed", "offered"),
    [("gbvp exa", "example"), ("gbvp level adj", "adjust"), ("gbvp run project.toml --back", "--backend")],
)
def test_bash_completes_commands_and_options(cli, monkeypatch, typed, offered):
    asked = {"_GBVP_COMPLETE": "complete_bash", "COMP_WORDS": typed, "COMP_CWORD": str(typed.count(" "))}
    monkeypatch.setattr(os, "environ", os.environ | asked)
    outcome = cli()
    assert (outcome.status, outcome.out.split()) == (0, [offered])


@pytest.mark.parametrize(
    ("function", "unneeded"),
    [
        ("Summary", {"scipy", "xarray"}),
        ("synth", {"pydantic", "pyproj", "scipy.linalg", "scipy.special"}),
        ("terrain", {"scipy.linalg", "scipy.special"}),
        ("integrate", {"scipy.linalg", "scipy.special"}),
        ("surface_fit", {"pydantic", "scipy.stats"}),
        ("run", {"scipy.stats"}),
    ],
)
def test_a_function_loads_only_the_libraries_that_it_needs(function, unneeded):
    script = f"import sys; from gbvp.api import {function}; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert (unneeded | {"matplotlib", "numba", "rasterio"}) & set(done.stdout.split()) == set()


def test_every_public_function_is_listed_and_found():
    assert dir(api) == sorted(api.__all__)
    assert [getattr(api, name).__name__ for name in api.__all__] == api.__all__
    assert not hasattr(api, "nothing")
