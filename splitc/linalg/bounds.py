"""Spectral facts of operators, each on its safe side."""

from typing import NamedTuple

import numpy as np

from splitc.linalg.operator import Operator
from splitc.linalg.types import Array


class Bound(NamedTuple):
    value: float
    proved: bool


class GramFacts(NamedTuple):
    least: float  # a lower bound of the least eigenvalue of A'A; zero if none is known
    least_positive: float  # the same for the least positive one
    full_column_rank: bool | None
    detail: str


def norm_bound(operator: Operator) -> Bound:
    return Bound(float(np.linalg.norm(operator.to_dense(), 2)) * (1 + 1e-12), True)


def gram_facts(operator: Operator) -> GramFacts:
    values = np.linalg.svd(operator.to_dense(), compute_uv=False) ** 2
    values = values[values > 1e-20 * values.max(initial=0)]
    full = values.size == operator.shape[1]
    least = float(values[-1]) if values.size else 0.0
    return GramFacts(least if full else 0.0, least, full, f"rank {values.size}")


def image_contains(matrix: Operator, others: Operator, constant: Array) -> tuple[bool | None, str]:
    dense = matrix.to_dense()
    rank = np.linalg.matrix_rank
    return bool(rank(np.column_stack([dense, others.to_dense(), constant])) == rank(dense)), "by rank"
