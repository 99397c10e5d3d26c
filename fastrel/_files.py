"""Write a file whole or not at all, and tell a command which files it has read."""

import contextlib
import os
import reprlib
import shutil
import stat
import sys
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import TypeAlias

from fastrel._errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

# How a report begins, by which a folder of records may hold one.
REPORT_MARK = "<!DOCTYPE html>\n<!-- a report by fastrel -->"

_watcher: ContextVar[Callable[[str, bytes], None] | None] = ContextVar("watcher", default=None)


def require_path(path: object) -> None:
    """Refuse what is not a file's name; ``open`` would take a number for a descriptor."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file; got {reprlib.repr(path)}")


def write_whole(path: PathLike, content: bytes) -> None:
    """Replace ``path`` with ``content``. After a failure, what was there is still there."""
    require_path(path)
    target = Path(os.path.realpath(path))
    draft = target.parent / f".fastrel-{os.urandom(6).hex()}.tmp"
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"cannot write {os.fspath(path)}: it is not a regular file")
        with open(draft, "xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        is_held = sys.platform == "win32" and isinstance(error, PermissionError) and draft.exists()
        advice = "; it is read-only, or open in another program" if is_held else ""
        raise InputError(f"cannot write {os.fspath(path)}: {error.strerror}{advice}") from error
    finally:
        with contextlib.suppress(OSError):
            draft.chmod(stat.S_IWUSR)  # Windows does not remove a read-only file
            draft.unlink()


@contextlib.contextmanager
def watching_reads(watcher: Callable[[str, bytes], None]) -> Iterator[None]:
    """Hand ``watcher`` the name and content of each input file that is read meanwhile."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def was_read(name: str, content: bytes) -> None:
    """Say that an input file has been read."""
    if (watcher := _watcher.get()) is not None:
        watcher(name, content)
