"""The table of commands, and the one place where their errors become exit codes."""

import sys
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from splitc import __version__
from splitc.cli import plans, terminal
from splitc.cli.check import check
from splitc.cli.completion import completion
from splitc.cli.example import example
from splitc.cli.exits import Exit
from splitc.cli.groups import as_command
from splitc.cli.solve import solve
from splitc.errors import CertificateError, SplitcError
from splitc.kernel import description

COMMANDS = (solve, check, plans.compile, plans.run, example, completion)
_UsageError: Any = typer.BadParameter.__base__  # click's class, or in later versions typer's own copy of it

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
        terminal.out(f"splitc {__version__} ({description()})")
        raise typer.Exit


@app.callback()
def _splitc(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Compile an optimisation model to ADMM, certify the splitting, and solve it.

    \b
    To start:
      splitc example lasso demo
      splitc solve demo/lasso.admm
    """


def run(arguments: Sequence[str] | None) -> int:
    try:
        bare = not (sys.argv[1:] if arguments is None else arguments)  # typer then shows the help by itself
        return int(app(arguments, prog_name="splitc", standalone_mode=bare) or Exit.SUCCESS)
    except _UsageError as error:
        command = error.ctx.command_path if error.ctx else "splitc"
        terminal.complain(SplitcError(error.format_message(), hint=f"see `{command} --help`"))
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
