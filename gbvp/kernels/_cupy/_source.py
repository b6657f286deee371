"""The text of the CUDA kernels, which can be read without CuPy."""

import re
from functools import cache
from pathlib import Path

FOLDER = Path(__file__).parent
OPTIONS = ("--std=c++17",)


@cache
def source(file: str) -> str:
    """A file of this folder with its own headers pasted in, so that CuPy's cache sees a change in them."""
    text = (FOLDER / file).read_text(encoding="utf-8")
    return re.sub(r'^#include "(\w+\.cuh)"', lambda found: source(found[1]), text, flags=re.MULTILINE)
