"""Solvers made for one problem. Their losses are means, so each weight is divided by the number of rows."""

from collections.abc import Callable
from typing import Any

from case import Point

Solvers = dict[str, Callable[[float], Point]]


def _by_skglm(A: Any, b: Any, penalty: Callable[[Any], Any]) -> Callable[[float], Point]:
    def solve(tol: float) -> Point:
        from skglm import GeneralizedLinearEstimator, datafits, penalties, solvers

        solver = solvers.AndersonCD(tol=tol / len(b), max_iter=1000, fit_intercept=False)
        return {"x": GeneralizedLinearEstimator(datafits.Quadratic(), penalty(penalties), solver).fit(A, b).coef_}

    return solve


def lasso(A: Any, b: Any, lam: float) -> Solvers:
    def by_sklearn(tol: float) -> Point:
        from sklearn.linear_model import Lasso

        return {"x": Lasso(lam / len(b), fit_intercept=False, tol=tol, max_iter=100_000).fit(A, b).coef_}

    return {"scikit-learn": by_sklearn, "skglm": _by_skglm(A, b, lambda penalties: penalties.L1(lam / len(b)))}


def multitask_lasso(A: Any, B: Any, lam: float) -> Solvers:
    def by_sklearn(tol: float) -> Point:
        from sklearn.linear_model import MultiTaskLasso

        return {"X": MultiTaskLasso(lam / len(B), fit_intercept=False, tol=tol, max_iter=100_000).fit(A, B).coef_.T}

    return {"scikit-learn": by_sklearn}


def sparse_logistic(A: Any, y: Any, lam: float) -> Solvers:
    def by_liblinear(tol: float) -> Point:
        from sklearn.linear_model import LogisticRegression

        settings = {"solver": "liblinear", "fit_intercept": False, "max_iter": 10_000, "random_state": 0}
        return {"x": LogisticRegression(C=1 / lam, l1_ratio=1, tol=tol, **settings).fit(A, y).coef_}

    return {"liblinear": by_liblinear}


def folded_concave(A: Any, b: Any, penalty: str, lam: float, shape: float) -> Solvers:
    """MCP and SCAD are not homogeneous in their weight, so here the data are scaled instead."""
    root = len(b) ** 0.5
    solve = _by_skglm(root * A, root * b, lambda penalties: getattr(penalties, penalty)(lam, shape))
    return {"skglm": lambda tol: solve(tol * len(b))}
