"""Seeded random convex models, a fair share of which are infeasible or unbounded."""

import numpy as np

COSTS = [
    lambda lib, r: lib.sum_squares(r),
    lambda lib, r: lib.norm1(r),
    lambda lib, r: lib.sum(lib.pos(r)),
    lambda lib, r: lib.sum(lib.huber(r, 1)),
    lambda lib, r: lib.norm2(r),
    lambda lib, r: lib.max(r),
]
RULES = [
    lambda lib, r: r <= 0,
    lambda lib, r: r <= 0,
    lambda lib, r: r[:2] == 0,
    lambda lib, r: lib.norm2(r) <= 1,
    lambda lib, r: lib.norm1(r) <= 2,
    lambda lib, r: r[0] * np.eye(2) + r[-1] * np.array([[1.0, 2], [2, -1]]) >> np.eye(2),
]


def random_model(seed, row_unit=1.0):
    """The first constraint's rows are multiplied by `row_unit`."""

    def model(lib):
        rng = np.random.default_rng(seed)
        size = int(rng.integers(2, 9))
        x = lib.variable(size, nonneg=bool(rng.random() < 0.3))

        def residual():
            rows = int(rng.integers(2, 7))
            matrix = rng.standard_normal((rows, size)) * (rng.random((rows, size)) < 0.7)
            return matrix @ x - rng.standard_normal(rows)

        cost = rng.standard_normal(size) @ x
        for kind in rng.integers(len(COSTS), size=rng.integers(3)):
            cost = cost + COSTS[kind](lib, residual())
        rules = [row_unit * residual() <= 0]
        return cost, rules + [RULES[kind](lib, residual()) for kind in rng.integers(len(RULES), size=rng.integers(3))]

    return model
