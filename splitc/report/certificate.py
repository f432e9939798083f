"""The certificate and the files behind it, as a page of text."""

from collections.abc import Mapping

from splitc.data import Loaded
from splitc.plan.certificate import Certificate
from splitc.report.text import wrapped

_MOST_FILES = 4  # of one family


def certificate_text(certificate: Certificate, files: Mapping[str, list[Loaded]], verbose: bool) -> str:
    lines: list[str] = []
    for line in [*certificate.text(verbose).splitlines(), *file_lines(files)]:
        if lines and not line.startswith(" "):
            lines.append("")
        lines.append(wrapped(line))
    return "\n".join(lines)


def file_lines(files: Mapping[str, list[Loaded]]) -> list[str]:
    lines = ["data"] if files else []
    for name, loaded in files.items():
        lines += [f"  {name}: {file.path}: {file.detected}" for file in loaded[:_MOST_FILES]]
        if len(loaded) > _MOST_FILES:
            lines.append(f"  {name}: and {len(loaded) - _MOST_FILES:,} more")
    return lines
