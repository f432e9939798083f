"""`splitc completion`: a script for a shell, written from the table of commands, so that a Tab starts no Python.

Typer's scripts start Python at each Tab, and its script for fish turns off file names.
"""

import shlex
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import typer

from splitc.cli import terminal
from splitc.cli.exits import Exit
from splitc.errors import OptionError, did_you_mean


@dataclass(frozen=True)
class Shell:
    shell: Annotated[str, typer.Argument(metavar="SHELL", help="bash, zsh or fish.")]


class _Slot(NamedTuple):
    """A flag, or with no `flags` a positional argument."""

    flags: list[str]
    help: str
    metavar: str  # empty for a switch
    words: list[str]  # the values, where they can be listed

    @property
    def takes_path(self) -> bool:
        return any(kind in self.metavar for kind in ("MODEL", "FILE", "PATH", "DIR"))


class _Command(NamedTuple):
    name: str
    help: str
    flags: list[_Slot]
    arguments: list[_Slot]


def completion(asked: Shell) -> Exit:
    """Print the completion script for bash, zsh or fish."""
    if asked.shell not in _WRITERS:
        hint = did_you_mean(asked.shell, _WRITERS) or f"the shells are {', '.join(_WRITERS)}"
        raise OptionError(f"there is no completion for '{asked.shell}'", hint=hint)
    terminal.out("\n".join(_WRITERS[asked.shell](list(_commands()))))
    return Exit.SUCCESS


def _commands() -> Iterator[_Command]:
    from splitc.cli.app import app
    from splitc.cli.example import examples_by_name
    from splitc.compiler.methods.catalogue import METHODS
    from splitc.plan.options import TUNINGS

    values = {"method": ["auto", *METHODS], "tuning": TUNINGS, "shell": _WRITERS, "name": examples_by_name()}
    group: Any = typer.main.get_command(app)
    for name, command in group.commands.items():
        slots = [
            _Slot(
                [flag for flag in each.opts if flag.startswith("-")],
                each.help or "",
                each.metavar or "",
                list(values.get(each.name, ())),
            )
            for each in command.params
        ]
        flags = [*(slot for slot in slots if slot.flags), _Slot(["--help"], "Show the help.", "", [])]
        yield _Command(name, command.help, flags, [slot for slot in slots if not slot.flags])


def _bash(commands: list[_Command]) -> Iterator[str]:
    """Where it offers no words, `-o default` offers file names."""
    yield "_splitc() {"
    yield '  local word=${COMP_WORDS[COMP_CWORD]} before=${COMP_WORDS[COMP_CWORD-1]} words=""'
    yield '  case "$COMP_CWORD ${COMP_WORDS[1]} $before $word" in'
    yield f'    "1 "*) words="{" ".join(command.name for command in commands)} --help --version" ;;'
    for command in commands:
        flags = " ".join(flag for slot in command.flags for flag in slot.flags)
        yield f'    *" {command.name} "*" -"*) words="{flags}" ;;'
        for slot in command.flags:
            if slot.words:
                yield f'    *" {command.name} {slot.flags[0]} "*) words="{" ".join(slot.words)}" ;;'
        for place, slot in enumerate(command.arguments, 2):
            if slot.words:
                yield f'    "{place} {command.name} "*) words="{" ".join(slot.words)}" ;;'
    yield "  esac"
    yield '  COMPREPLY=($(compgen -W "$words" -- "$word"))'
    yield "}"
    yield "complete -o default -F _splitc splitc"


def _zsh(commands: list[_Command]) -> Iterator[str]:
    def action(slot: _Slot) -> str:
        files = "{compset -P 1 '*='; _files}" if "=" in slot.metavar else "_files"
        return f":{slot.metavar}:" + (f"({' '.join(slot.words)})" if slot.words else files if slot.takes_path else " ")

    yield "_splitc() {"
    yield "  if (( CURRENT == 2 )); then"
    yield f"    local -a choices=({shlex.join(f'{command.name}:{command.help}' for command in commands)})"
    yield "    _describe command choices || compadd -- --help --version"
    yield "    return"
    yield "  fi"
    yield "  shift words; (( CURRENT-- ))"
    yield "  case $words[1] in"
    for command in commands:
        yield f"    {command.name}) _arguments \\"
        for slot in command.flags:
            for flag in slot.flags:
                text = slot.help.replace("]", r"\]")
                yield f"      {shlex.quote(f'*{flag}[{text}]' + (action(slot) if slot.metavar else ''))} \\"
        yield f"      {shlex.join(map(action, command.arguments))} ;;"
    yield "  esac"
    yield "}"
    yield "compdef _splitc splitc"


def _fish(commands: list[_Command]) -> Iterator[str]:
    def line(condition: str, *words: str) -> str:
        return shlex.join(["complete", "-c", "splitc", "-n", condition, *words])

    yield line("__fish_use_subcommand", "-f", "-l", "help", "-l", "version")
    for command in commands:
        within = f"__fish_seen_subcommand_from {command.name}"
        yield line("__fish_use_subcommand", "-f", "-a", command.name, "-d", command.help)
        for slot in command.flags:
            names = [word for flag in slot.flags for word in ("-l" if flag[1] == "-" else "-s", flag.lstrip("-"))]
            value = ["-r" if slot.takes_path else "-x"] if slot.metavar else []
            yield line(within, *names, *value, *(["-a", " ".join(slot.words)] if slot.words else []), "-d", slot.help)
        for place, slot in enumerate(command.arguments, 2):
            if slot.words:
                yield line(f"{within}; and test (count (commandline -opc)) = {place}", "-f", "-a", " ".join(slot.words))


_WRITERS = {"bash": _bash, "zsh": _zsh, "fish": _fish}
