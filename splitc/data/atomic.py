"""Write a file so that it is either complete or untouched."""

import os
import stat
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from splitc.errors import OutputError


def write_whole(path: Path | str, write: Callable[[BinaryIO], None]) -> None:
    """Call `write` on a temporary file beside `path`, then move that file into place."""
    try:
        if "\0" in str(path):
            raise OSError("the name holds a null character")
        if os.path.exists(path) and not os.path.isfile(path):
            # A device or a pipe must not be replaced by a file; a folder fails here with the right message.
            with open(path, "wb") as stream:
                write(stream)
        else:
            _replace(Path(os.path.realpath(path)), write)  # through a symbolic link, not over it
    except OSError as error:
        raise OutputError(f"cannot write {path}: {error.strerror or error}") from None


def _flush_folder(folder: Path) -> None:
    """So that the new name outlasts a power cut, on the systems that can open a folder."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _replace(target: Path, write: Callable[[BinaryIO], None]) -> None:
    # Not tempfile: its files are private to their owner, whatever the umask.
    temporary = target.with_name(f".splitc-{os.urandom(8).hex()}.tmp")
    try:
        with open(temporary, "xb") as stream:
            with suppress(OSError):  # no earlier file, or a file system without permissions
                temporary.chmod(stat.S_IMODE(target.stat().st_mode))
            write(stream)
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(temporary, target)
        _flush_folder(target.parent)
    finally:
        with suppress(OSError):
            temporary.unlink()
