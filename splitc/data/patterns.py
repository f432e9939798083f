"""Turn a path with `*` into the files of a family."""

import glob
import re
from pathlib import Path

from splitc.errors import DataError


def expand_pattern(path: Path) -> list[Path]:
    """The files that match, in natural order (part2 before part10). Only `*` is special."""
    pattern = "*".join(map(glob.escape, str(path).split("*")))
    matches = [] if "\0" in pattern else [Path(match) for match in glob.glob(pattern)]
    files = sorted((match for match in matches if match.is_file()), key=_natural_key)
    if not files:
        raise DataError(f"no file matches {path}")
    return files


def _natural_key(path: Path) -> tuple[list[int | str], str]:
    pieces = re.split(r"([0-9]+)", str(path))
    return [int(piece) if position % 2 else piece.casefold() for position, piece in enumerate(pieces)], str(path)
