"""The table of commands, and the one place where their errors become exit codes."""

from collections.abc import Sequence
from typing import Annotated

import typer

from splitc import __version__
from splitc.cli import plans, terminal
from splitc.cli.check import check
from splitc.cli.example import example
from splitc.cli.exits import Exit
from splitc.cli.groups import as_command
from splitc.cli.solve import solve
from splitc.errors import CertificateError, SplitcError

COMMANDS = (solve, check, plans.compile, plans.run, example)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # rich is slow to import, and would read the user's brackets as markup
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in COMMANDS:
    app.command()(as_command(_command))


def _show_version(asked: bool) -> None:
    if asked:
        terminal.out(f"splitc {__version__}")
        raise typer.Exit


@app.callback()
def _splitc(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Compile an optimisation model to ADMM, certify the splitting, and solve it."""


def run(arguments: Sequence[str] | None) -> int:
    try:
        app(arguments, prog_name="splitc")
    except SystemExit as ending:
        return int(ending.code or Exit.SUCCESS)
    except SplitcError as error:
        terminal.complain(error)
        if isinstance(error, CertificateError):
            return int(Exit.NOT_CERTIFIED)
    except MemoryError as error:
        message = "the problem is over the limit of this machine's memory" + (f": {error}" if str(error) else "")
        terminal.complain(SplitcError(message, hint="keep large matrices sparse, or make the model smaller"))
    return int(Exit.BAD_INPUT)
