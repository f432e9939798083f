"""The two experiments of Liu, Shen and Gu (2019), beside skglm's MCP solver.

python benchmarks/nonconvex.py [--draws 20] [--slow-draws 3]
"""

import argparse
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import norm

import splitc as sc

ROWS, COLUMNS = 256, 1024
SPARSITIES = (2, 4, 8, 16, 32, 64, 96, 128)
PAPER = {"method": "linearized", "tuning": "certified", "recipe": "paper", "max_iter": 200_000}


class Draw(NamedTuple):
    A: Any
    b: Any
    lam: float
    gamma: float
    truth: Any = None

    def objective(self, x: Any) -> float:
        size = np.minimum(np.abs(x), self.gamma * self.lam)
        return float(norm(self.A @ x - self.b) ** 2 + np.sum(self.lam * size - size**2 / (2 * self.gamma)))


def recovery_draw(k: int, seed: int) -> Draw:
    rng = np.random.default_rng([k, seed])
    A, truth = rng.standard_normal((ROWS, COLUMNS)) / np.sqrt(COLUMNS), np.zeros(COLUMNS)
    truth[rng.choice(COLUMNS, k, replace=False)] = rng.standard_normal(k) / np.sqrt(k)
    noise = rng.standard_normal(ROWS)
    return Draw(A, A @ truth + 0.001 * norm(A @ truth) * noise / norm(noise), 0.001, 500.0, truth)


def timing_draw(seed: int) -> Draw:
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((ROWS, COLUMNS))
    return Draw(A / norm(A, 2), rng.standard_normal(ROWS), 0.1, 50.0)


def by_splitc(draw: Draw, **options: Any) -> sc.Result:
    x = sc.Block(COLUMNS, name="x")
    cost = sc.sum_squares(draw.A @ x - draw.b) + sc.sum(sc.mcp(x, draw.lam, draw.gamma))
    return sc.Problem(sc.Minimize(cost)).solve(**options)


def by_skglm(draw: Draw) -> Any:
    """Its loss is |Ax - b|^2 / (2 rows), so the data are scaled to make the two objectives the same."""
    from skglm import MCPRegression

    scale = np.sqrt(2 * ROWS)
    solver = MCPRegression(draw.lam, draw.gamma, fit_intercept=False, tol=1e-5 * draw.lam, max_iter=1000)
    return solver.fit(scale * draw.A, scale * draw.b).coef_


def compare(label: str, draws: list[Draw]) -> None:
    ours, theirs = [by_splitc(draw) for draw in draws], [by_skglm(draw) for draw in draws]
    points = [result["x"] for result in ours], theirs
    objectives = [median(map(Draw.objective, draws, side)) for side in points]
    errors = ["", ""]
    if draws[0].truth is not None:
        pairs = (zip(side, draws, strict=True) for side in points)
        errors = [f"{median(norm(x - d.truth) / norm(d.truth) for x, d in side):.3g}" for side in pairs]
    solved, iterations = sum(result.solved for result in ours), median(result.iterations for result in ours)
    cells = label, f"{solved}/{len(draws)}", f"{iterations:.0f}", f"{objectives[0] / objectives[1]:.5f}", *errors
    print("| " + " | ".join(cells) + " |", flush=True)


def against_the_paper(label: str, draws: list[Draw]) -> None:
    runs = [[by_splitc(draw, **options) for draw in draws] for options in ({}, PAPER | {"recipe": "derived"}, PAPER)]
    counts = [median(result.iterations for result in results) for results in runs]
    cells = [
        f"{count:,.0f}" + " (limit)" * (not all(r.solved for r in rs)) for count, rs in zip(counts, runs, strict=True)
    ]
    print(
        f"| {label} | {' | '.join(cells)} | {counts[2] / counts[0]:.0f} |",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=20)
    parser.add_argument("--slow-draws", type=int, default=3)
    options = parser.parse_args()
    print("| experiment | stationary | iterations | objective / skglm's | error | skglm's error |\n" + "|---" * 6 + "|")
    for k in SPARSITIES:
        compare(f"recovery, k = {k}", [recovery_draw(k, seed) for seed in range(options.draws)])
    compare("timing", [timing_draw(seed) for seed in range(options.draws)])
    if options.slow_draws:
        print(
            "\n| experiment | default | certified | certified, `recipe=paper` | paper / default |\n" + "|---" * 5 + "|"
        )
        against_the_paper("recovery, k = 16", [recovery_draw(16, seed) for seed in range(options.slow_draws)])
        against_the_paper("timing", [timing_draw(seed) for seed in range(options.slow_draws)])


if __name__ == "__main__":
    main()
