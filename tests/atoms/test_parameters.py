"""Bad shapes and parameters are refused with a message that says what is wanted."""

import numpy as np
import pytest

from splitc import atoms
from splitc.errors import ModelError


@pytest.mark.parametrize(
    ("kind", "arguments", "message"),
    [
        (atoms.Huber, [(3,), -1], "M must be finite and at least 0, not -1"),
        (atoms.Huber, [(3,), np.nan], "not nan"),
        (atoms.Huber, [(3,), "wide"], "must be a constant number"),
        (atoms.Huber, [(3,), np.ones(2)], "one number, or 3 of them"),
        (atoms.Quantile, [(2,), np.array([0.5, 1.5])], "between 0 and 1, not 1.5"),
        (atoms.Power, [(3,), 0.5], "above 1 or below 0"),
        (atoms.AbsPower, [(3,), 1], "above 1"),
        (atoms.NegRoot, [(3,), 1], "strictly between"),
        (atoms.Box, [(3,), 1, 0], "above its upper bound"),
        (atoms.Box, [(3,), np.inf, np.inf], "a number or -inf"),
        (atoms.Max, [(2, 3), 2], "axis must be 0 or 1"),
        (atoms.Max, [(2, 3), 0.5], "axis must be 0 or 1"),
        (atoms.Max, [(), 0], "a vector or a matrix"),
        (atoms.Max, [(0,)], "at least one entry"),
        (atoms.SumLargest, [(3,), 0], "above 0"),
        (atoms.GroupNorms, [(3,), np.array([0, 2, 2])], "no gaps"),
        (atoms.GroupNorms, [(3,), np.array([0, 1])], "its 2 labels"),
        (atoms.KlDiv, [(3, 2)], "two rows"),
        (atoms.QuadForm, [(2,), np.ones((2, 3))], "square"),
        (atoms.QuadForm, [(2,), np.eye(3)], "3 entries to match Q"),
        (atoms.QuadForm, [(2,), np.tri(2)], "symmetric"),
        (atoms.QuadForm, [(2,), np.full((2, 2), np.inf)], "finite"),
        (atoms.NormNuc, [(3,)], "needs a matrix"),
        (atoms.NegLogDet, [(2, 3)], "square matrix"),
        (atoms.Ball2, [(2, 3), np.ones(2), 0], "one number, or 3 of them"),
        (atoms.SpectralBall, [(2, 3), -1], "at least 0"),
        (atoms.Simplex, [(3,), -1], "at least 0"),
        (atoms.SecondOrderCones, [(3,)], "one cone in each row"),
        (atoms.SemidefiniteCones, [(2, 2, 3)], "square matrix or a stack"),
    ],
)
def test_refusals(kind, arguments, message):
    with pytest.raises(ModelError, match=message):
        kind(*arguments)


@pytest.mark.parametrize(("shape", "axis"), [((2, 3), -1), ((2, 3), -2), ((2, 3), 1.0), ((4,), 0), ((4,), -1)])
def test_an_axis_means_what_it_does_in_numpy(shape, axis):
    v = np.random.default_rng(0).standard_normal(shape)
    atom = atoms.Max(shape, axis)
    assert np.array_equal(atom.values(v.ravel()).reshape(atom.result_shape), v.max(axis=int(axis)))
