"""Builds one model in splitc and in cvxpy, and compares their answers."""

import cvxpy as cp
import numpy as np

import splitc as sc


class Library:
    def __init__(self, module, unknown, **renamed):
        self.module, self.unknown, self.renamed, self.variables = module, unknown, renamed, []

    def variable(self, shape, **attributes):
        self.variables.append(self.unknown(shape, **attributes))
        return self.variables[-1]

    def __getattr__(self, name):
        return self.renamed.get(name) or getattr(self.module, name)


def cvxpy_twin(model):
    library = Library(cp, cp.Variable, norm_nuc=cp.normNuc, norm2=lambda x, axis=None: cp.norm(x, 2, axis=axis))
    cost, rules = model(library)
    return cp.Problem(cp.Minimize(cost), rules), library.variables


def assert_agrees(model, unit=1.0, **options):
    reference, variables = cvxpy_twin(model)
    reference.solve(solver="CLARABEL", tol_gap_abs=1e-9, tol_gap_rel=1e-9, tol_feas=1e-9)
    library = Library(sc, sc.Block)
    cost, rules = model(library)
    result = sc.Problem(sc.Minimize(unit * cost), rules).solve(**{"tol": 1e-7} | options)
    assert result.status == "optimal"
    assert_close(result.objective / unit, reference.value, 1e-6)
    assert_close(cost.value, reference.value, 1e-6)
    for block, variable in zip(library.variables, variables, strict=True):
        assert_close(block.value, variable.value, 1e-3)
    for rule, twin in zip(rules, reference.constraints, strict=True):
        assert_close(rule.dual_value / unit, np.reshape(twin.dual_value, np.shape(rule.dual_value)), 1e-3)
    return result


def assert_close(got, wanted, tol=1e-4):
    assert np.shape(got) == np.shape(wanted)
    np.testing.assert_allclose(got, wanted, rtol=0, atol=tol * max(1.0, np.max(np.abs(wanted))))
