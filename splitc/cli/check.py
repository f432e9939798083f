"""`splitc check`."""

from splitc.cli import terminal
from splitc.cli.exits import Exit
from splitc.cli.flags import Display, Settings, Source
from splitc.cli.loading import load_problem


def check(source: Source, settings: Settings, display: Display) -> Exit:
    """Compile only: show the split, the assumptions and the bounds."""
    from splitc.report.certificate import certificate_text
    from splitc.report.strict import strict

    options = settings.keywords()
    problem = load_problem(source, display)
    certificate = problem.check(**options)
    if display.json:
        terminal.out_json(strict(certificate.to_json()))
    elif not display.quiet:
        terminal.out_verdict(certificate_text(certificate, problem.model.files), certificate.guarantee == "certified")
    return Exit.SUCCESS
