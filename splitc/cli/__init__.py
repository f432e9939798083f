"""The `splitc` command. NumPy and SciPy are imported only once a command runs, so that --help is quick."""

from collections.abc import Sequence

from splitc.cli.exits import Exit, noting_ctrl_c
from splitc.cli.startup import pause_collector


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit code."""
    if arguments is None:  # the process is ours
        pause_collector()
    try:
        with noting_ctrl_c():
            from splitc.cli.app import run

            return run(arguments)
    except KeyboardInterrupt:
        return int(Exit.INTERRUPTED)
