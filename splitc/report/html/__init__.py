"""A result or a sweep as one HTML page, which needs no network and no script."""

from pathlib import Path
from typing import TYPE_CHECKING

from splitc.data import write_whole
from splitc.report.files import check_report_path

if TYPE_CHECKING:
    from splitc.report.result import Result
    from splitc.report.sweep import Sweep

__all__ = ["save_report"]


def save_report(shown: "Result | Sweep", path: str | Path) -> None:
    check_report_path(path)
    from splitc.report.html.page import page  # only now is matplotlib known to be there

    text = page(shown)
    write_whole(path, lambda stream: stream.writelines([text.encode()]))
