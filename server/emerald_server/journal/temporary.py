"""The data directory of a server that was given none."""

import fcntl
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Final

from emerald_server.errors import ServerError

_PREFIX: Final = "emerald-sim-temporary-"
_MARK: Final = "emerald.temporary"  # its server holds a lock on it
_GRACE_S: Final = 60  # a mark younger than this may be about to be locked


@contextmanager
def temporary_directory() -> Iterator[Path]:
    """It goes at the end, and so do those beside it whose servers were killed."""
    with ExitStack() as held:
        try:
            path = Path(held.enter_context(tempfile.TemporaryDirectory(prefix=_PREFIX)))
            fcntl.flock(held.enter_context((path / _MARK).open("w")), fcntl.LOCK_EX)
        except OSError as error:
            raise ServerError(f"cannot make a temporary directory: {error.strerror}; use --data") from None
        for other in path.parent.glob(f"{_PREFIX}*"):
            with suppress(OSError):
                _remove_if_abandoned(other)
        yield path


def keep(directory: Path) -> None:
    """A killed server's directory that is named with --data is temporary no longer."""
    with suppress(OSError):
        _remove_mark(directory / _MARK)


def _remove_mark(path: Path) -> None:
    with path.open() as mark:
        fcntl.flock(mark, fcntl.LOCK_EX | fcntl.LOCK_NB)
        path.unlink()


def _remove_if_abandoned(directory: Path) -> None:
    mark = directory / _MARK
    is_ours = not directory.is_symlink() and directory.stat().st_uid == os.getuid()
    if is_ours and time.time() - mark.stat().st_mtime > _GRACE_S:
        _remove_mark(mark)
        shutil.rmtree(directory)
