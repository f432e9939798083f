"""Puts results into the manual."""

from collections.abc import Iterable, Sequence
from pathlib import Path

PAGE = Path(__file__).resolve().parents[1] / "docs" / "performance.md"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["| " + " | ".join(row) + " |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def fill(region: str, text: str) -> None:
    opening, closing = f"<!-- {region} -->", f"<!-- /{region} -->"
    before, rest = PAGE.read_text().split(opening)
    PAGE.write_text(f"{before}{opening}\n{text}\n{closing}{rest.split(closing)[1]}")


def figure(value: float) -> str:
    """Three digits, with no exponent above 1."""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
