"""The lines of a large text file that may be packed by gzip or zip, a block at a time."""

import codecs
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

from gbvp.core._errors import InputError, some
from gbvp.core._limits import ARCHIVE_BYTES

_BLOCK = 1 << 20  # characters
_TOO_LARGE = "Check that this is the model. If so, unpack it first"
# zipfile reports encryption as a RuntimeError, and an unknown method as a NotImplementedError.
_DAMAGE = (EOFError, OSError, RuntimeError, ValueError, lzma.LZMAError, zipfile.BadZipFile, zlib.error)


def line_blocks(path: Path) -> Iterator[list[str]]:
    """Yield whole lines, without their ends. The last is what follows the last line end, often nothing."""
    with ExitStack() as stack:
        raw = stack.enter_context(path.open("rb"))
        try:
            yield from _blocks(raw, path, stack)
        except InputError:
            raise
        except _DAMAGE as error:
            raise InputError(
                f"the file is damaged or cut short ({error})", "Get it again", file=path
            ) from None


def _blocks(raw: IO[bytes], path: Path, stack: ExitStack) -> Iterator[list[str]]:
    mark, size = raw.read(2), path.stat().st_size
    raw.seek(0)
    stream: Any = raw
    if mark == b"\x1f\x8b":
        stream = stack.enter_context(gzip.GzipFile(fileobj=raw))
    elif mark == b"PK":
        archive = stack.enter_context(zipfile.ZipFile(raw))
        stream = stack.enter_context(archive.open(_member(archive, path)))
    wide = stream.peek(2)[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    text = stack.enter_context(io.TextIOWrapper(stream, "utf-16" if wide else "latin-1"))
    rest, unpacked = "", 0
    while block := text.read(_BLOCK):
        unpacked += len(block)
        if mark == b"\x1f\x8b" and len(block) == _BLOCK:  # gzip does not store its full size, so project it
            whole = round(unpacked * size / raw.tell())
            ARCHIVE_BYTES.check(whole, _TOO_LARGE, need_bytes=whole, file=path)
        *lines, rest = (rest + block).split("\n")
        if len(rest) >= _BLOCK:
            raise InputError(
                "this is not a text file of coefficients", "Give an ICGEM file (.gfc)", file=path
            )
        yield lines
    yield [rest]


def _member(archive: zipfile.ZipFile, path: Path) -> zipfile.ZipInfo:
    """The model in an archive: its only file, or its only ``.gfc``."""
    files = [
        info for info in archive.infolist() if not (info.is_dir() or info.filename.startswith("__MACOSX"))
    ]
    chosen = [info for info in files if info.filename.lower().endswith(".gfc")] or files
    if len(chosen) != 1:
        held = some(info.filename for info in chosen) or "nothing"
        raise InputError(f"the archive holds {held}, and not one model", "Unpack the one you want", file=path)
    ARCHIVE_BYTES.check(chosen[0].file_size, _TOO_LARGE, need_bytes=chosen[0].file_size, file=path)
    return chosen[0]
