"""Writes that either complete or leave what was there."""

import errno
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from gbvp.core._errors import InputError


def protect_inputs(outputs: Iterable[object], inputs: Iterable[object]) -> None:
    """Refuse to write over a file that is being read. Whatever is not a path is passed over."""

    def files(items: Iterable[object]) -> list[Path]:
        return [Path(item) for item in items if isinstance(item, str | os.PathLike) and Path(item).exists()]

    sources = files(inputs)
    for target in files(outputs):
        if any(target.samefile(source) for source in sources):
            raise InputError("this is an input, and would be overwritten", "Write elsewhere", file=target)


@contextmanager
def atomic_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path with the same name, and move it to `path` if the block succeeds."""
    target = Path(path)
    if target.is_dir():
        raise InputError("this is a folder, and a file is to be written", "Give a file name", file=target)
    with _scratch(target.parent, target) as scratch:
        yield scratch / target.name
        _publish(scratch, target.parent)


@contextmanager
def atomic_folder(
    path: str | os.PathLike[str], outdated: Callable[[], Iterable[Path]] = tuple
) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `path` together if the block succeeds.

    Other files in `path` stay, but for those that `outdated` lists just before the move. Two writers take
    turns, so their files are never mixed.
    """
    target = Path(path)
    with _scratch(target, target) as scratch:
        yield scratch
        with _locked(target):
            leftovers = [file for file in outdated() if not (scratch / file.relative_to(target)).exists()]
            _publish(scratch, target)
            for file in leftovers:
                file.unlink(missing_ok=True)


@contextmanager
def _scratch(folder: Path, target: Path) -> Iterator[Path]:
    scratch = None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # Beside the target, since a rename is atomic only within one file system.
        scratch = Path(tempfile.mkdtemp(prefix=".gbvp-", dir=folder))
        yield scratch
    except OSError as error:
        if scratch is not None and error.errno not in _WRITE_FAILURES:
            raise
        raise InputError(
            f"cannot be written: {error.strerror or error}",
            "Free some space or choose another place. Earlier results are untouched",
            file=target,
        ) from error
    finally:
        if scratch is not None:
            shutil.rmtree(scratch, ignore_errors=True)


_WRITE_FAILURES = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EIO}


def _publish(scratch: Path, folder: Path) -> None:
    moves = [(file, folder / file.relative_to(scratch)) for file in scratch.rglob("*") if file.is_file()]
    for file, target in moves:  # everything that can fail comes before the first rename
        if target.is_dir():
            raise InputError("this is a folder, and a file is to be written", "Move it away", file=target)
        target.parent.mkdir(parents=True, exist_ok=True)
        with file.open("rb+") as stream:
            os.fsync(stream.fileno())
    try:
        for file, target in moves:
            file.replace(target)
    except KeyboardInterrupt:  # half a set of results is worse than a late stop
        for file, target in moves:
            if file.exists():
                file.replace(target)
        raise


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    if os.name != "posix":
        yield
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        except OSError as error:  # some network file systems have no locks; each rename is still atomic
            if error.errno not in {errno.ENOLCK, errno.ENOSYS, errno.EBADF, errno.EOPNOTSUPP}:
                raise
        yield
    finally:
        os.close(descriptor)
