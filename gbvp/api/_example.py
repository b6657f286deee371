"""`gbvp example`: write an editable project and run it."""

import importlib
from pathlib import Path
from types import ModuleType

from gbvp.api._summary import Summary
from gbvp.core._atomic import atomic_folder
from gbvp.core._errors import InputError, some
from gbvp.core._progress import note
from gbvp.core._types import PathLike
from gbvp.kernels import resolve_backend

_NAMES = (
    "amazon",
    "amazon-simulated",
    "levelling-network",
    "trig-levelling",
    "conversion-surface",
    "tide-gauge",
)


def examples() -> dict[str, str]:
    """The name of each example, and what it shows."""
    return {name: _module("gbvp.examples._", name).SUMMARY for name in _NAMES}


def example(name: str, *, folder: PathLike | None = None, backend: str = "auto") -> list[Summary]:
    """Write an example into `folder`, by default one of its name, and run it into ``folder/results``.

    Files that are already there stay as they are, so an edited example can be run again.
    """
    if name not in _NAMES:
        raise InputError(f"there is no example {name!r}", f"Choose one of {', '.join(_NAMES)}")
    backend, folder = resolve_backend(backend), Path(name if folder is None else folder)
    with atomic_folder(folder) as scratch:
        _module("gbvp.examples._", name).write(scratch)
        edited = []
        for file in [file for file in scratch.rglob("*") if file.is_file()]:
            if (there := folder / file.relative_to(scratch)).is_file():
                edited += [there.name] * (there.read_bytes() != file.read_bytes())
                file.unlink()
    if edited:
        note(f"Keeping your own {some(edited)} in {folder}")
    summaries: list[Summary] = _module("gbvp.api._example_", name).run(folder, backend)
    return [
        *summaries,
        Summary("Files", text=f"The project is in {folder}, and its results are in {folder / 'results'}."),
    ]


def _module(prefix: str, name: str) -> ModuleType:
    return importlib.import_module(prefix + name.replace("-", "_"))
