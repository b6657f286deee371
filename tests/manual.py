"""Runs what the README and the tutorial show, straight from the pages: ``make test-manual``.

Each page becomes one bash script. An ``sh`` block is run, a ``python`` block is given to Python, and a block
with a ``title`` is saved under that name. Other blocks are output, and are left alone.
"""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
_BLOCK = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
# CI runs the test suite itself, and once is enough.
_SUITE = re.compile(r"^make test(\s+#.*)?$", re.MULTILINE)


def script(page):
    """The blocks of a page, as commands."""
    commands = []
    for language, name, body in _BLOCK.findall(page.read_text(encoding="utf-8")):
        if name:
            commands.append(f"cat > {shlex.quote(name)} <<'END_OF_BLOCK'\n{body}END_OF_BLOCK")
        elif language == "python":
            commands.append(f"python - <<'END_OF_BLOCK'\n{body}END_OF_BLOCK")
        elif language == "sh":
            commands.append(_SUITE.sub("", body))
    assert commands, f"{page} shows no command"
    return "\n".join(commands)


def run(page, folder):
    path = os.pathsep.join([str(ROOT / ".venv-example" / "bin"), os.environ["PATH"]])
    # The page's own calls of make must not take over the options of the make that runs this.
    settings = os.environ | {"PATH": path, "MAKEFLAGS": "", "ARGS": ""}
    command = ["bash", "-e", "-x", "-o", "pipefail", "-c", script(page)]
    if subprocess.run(command, cwd=folder, env=settings, check=False).returncode:
        sys.exit(f"The last command above, from {page.name}, failed.")


def check_planted(folder):
    planted = json.loads((folder / "planted.json").read_text(encoding="utf-8"))["offset_m"]
    offsets = json.loads((folder / "results" / "link.json").read_text(encoding="utf-8"))["offsets"]
    errors = {row["solution"]: abs(row["offset_m"] - planted) for row in offsets}
    assert max(errors["stokes"], errors["hotine"]) < 0.05 < errors["model"], errors  # one twin, of 2 cm RMS


def main():
    run(ROOT / "README.md", ROOT)
    check_planted(ROOT / "build" / "amazon-simulated")
    empty = ROOT / "build" / "tutorial"
    shutil.rmtree(empty, ignore_errors=True)
    empty.mkdir(parents=True)
    run(ROOT / "docs" / "tutorial.md", empty)


if __name__ == "__main__":
    main()
