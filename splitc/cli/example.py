"""`splitc example`: the gallery of models and scripts that ships with the package."""

import re
import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from splitc.cli import terminal
from splitc.cli.exits import Exit
from splitc.errors import OptionError, OutputError, did_you_mean, printable

_HEADINGS = {".admm": "Models", ".py": "Python scripts"}
_LOADED = re.compile(r'\bload\("([^"]+)"')


@dataclass(frozen=True)
class Choice:
    name: Annotated[str | None, typer.Argument(metavar="NAME", help="The example. Without it, list all.")] = None
    folder: Annotated[
        str | None, typer.Argument(metavar="DIR", help="Copy it here with its data. Without it, print it.")
    ] = None


def example(choice: Choice) -> Exit:
    """List the examples, print one, or copy one with its data."""
    if choice.name is None:
        terminal.out(_listing())
    elif choice.folder is None:
        terminal.out(_find(choice.name).read_text(encoding="utf-8").rstrip("\n"))
    else:
        _copy(_find(choice.name), Path(choice.folder))
    return Exit.SUCCESS


def examples_by_name() -> dict[str, Path]:
    """A wheel has the examples inside the package; a checkout has them beside the package."""
    package = Path(__file__).resolve().parent.parent
    home = package if (package / "examples").is_dir() else package.parent
    return {path.stem: path for path in sorted((home / "examples").glob("*")) if path.suffix in _HEADINGS}


def _find(name: str) -> Path:
    gallery = examples_by_name()
    for stem, path in gallery.items():
        if name in (stem, path.name):
            return path
    longer = [f"'{stem}'" for stem in gallery if name and name.casefold() in stem]
    hint = f"did you mean {' or '.join(longer)}?" if 0 < len(longer) <= 3 else did_you_mean(name, gallery)
    raise OptionError(f"there is no example '{name}'", hint=hint or "`splitc example` lists them")


def _listing() -> str:
    gallery = examples_by_name()
    width = max(map(len, gallery), default=0)
    lines = []
    for suffix, heading in _HEADINGS.items():
        rows = [f"  {name:<{width}}  {_summary(path)}" for name, path in gallery.items() if path.suffix == suffix]
        lines += [heading, *rows, ""]
    return "\n".join([*lines, "`splitc example NAME` prints one; `splitc example NAME DIR` copies it."])


def _summary(path: Path) -> str:
    """The first line: a model's comment, or the start of a script's docstring."""
    return path.read_text(encoding="utf-8").partition("\n")[0].strip('#" .')


def _copy(source: Path, folder: Path) -> None:
    home = source.parent
    patterns = _LOADED.findall(source.read_text(encoding="utf-8"))
    files = [source, *(path for pattern in patterns for path in sorted(home.glob(pattern)))]
    copies = {folder / path.relative_to(home): path.read_bytes() for path in files}
    try:
        # Every clash is found before anything is written.
        missing = [target for target, content in copies.items() if not _already_there(target, content)]
        for target in copies:
            if target in missing:
                _create(target, copies[target])
            terminal.out(printable(f"wrote {target}" if target in missing else f"kept {target}, which is the same"))
    except OSError as error:
        raise OutputError(f"cannot write {error.filename or folder}: {error.strerror}") from None
    program = "python" if source.suffix == ".py" else "splitc solve"
    terminal.out(printable(f"next: {program} {shlex.quote((folder / source.name).as_posix())}"))


def _already_there(target: Path, content: bytes) -> bool:
    for parent in target.parents:
        if parent.exists() and not parent.is_dir():
            raise OutputError(f"cannot write {target}: {parent} is not a folder", hint="choose another folder")
    if not (target.exists() or target.is_symlink()):
        return False
    if target.is_file() and target.read_bytes() == content:
        return True
    hint = "nothing was copied; move it away, or choose another folder"
    raise OutputError(f"{target} exists, and differs from the example's", hint=hint)


def _create(target: Path, content: bytes) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    file = target.open("xb")
    try:
        with file:
            file.write(content)
    except BaseException:
        target.unlink()  # half a copy would pass for the user's own edit next time
        raise
