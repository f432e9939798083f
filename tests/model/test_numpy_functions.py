"""A NumPy function of an expression has the value that it has of the expression's value, or is refused."""

import warnings

import numpy as np
import pytest

import splitc as sc

VALUES = [np.array(2.0), np.array([1.0, 4, 3]), np.array([[2.0, 1, 7], [5, 3, 9], [0.5, 6, 4]])]
FORMS = {
    "x": lambda f, x, c: f(x),
    "x, c": lambda f, x, c: f(x, c),
    "c, x": lambda f, x, c: f(c, x),
    "x, x": lambda f, x, c: f(x, x),
    "x, 1": lambda f, x, c: f(x, 1),
    "x, 2": lambda f, x, c: f(x, 2),
    "x, 1, 0": lambda f, x, c: f(x, 1, 0),
    "x, axis": lambda f, x, c: f(x, axis=-1),
    "x, keepdims": lambda f, x, c: f(x, axis=0, keepdims=True),
    "mask, x, c": lambda f, x, c: f(c > 3, x, c),
}
# These write files, or speak of the Python object and its memory rather than of the numbers.
NOT_NUMERIC = {"save", "savez", "savez_compressed", "savetxt", "array2string", "array_repr", "array_str", "empty_like"}
NOT_NUMERIC |= {"may_share_memory", "shares_memory", "min_scalar_type", "result_type", "can_cast", "common_type"}
FUNCTIONS = [
    function
    for module in (np, np.linalg, np.fft)
    for name in sorted(set(module.__all__) - NOT_NUMERIC)
    if isinstance(function := getattr(module, name), np.ufunc | type(np.sum))
]


def block(value):
    x = sc.Block(value.shape)
    x.value = value
    return x


def numbers(result):
    if isinstance(result, sc.Expression):
        return np.asarray(result.value)
    if isinstance(result, list | tuple):
        return [numbers(part) for part in result]
    if isinstance(result, np.ndarray) and result.dtype == object:
        return np.array([numbers(entry).item() for entry in result.flat]).reshape(result.shape)
    return np.asarray(result)


def same(found, wanted):
    if isinstance(wanted, list | tuple):
        return len(found) == len(wanted) and all(map(same, found, wanted))
    if wanted is None:
        return found.item() is None
    return np.shape(found) == np.shape(wanted) and np.allclose(found, wanted, equal_nan=True)


def test_every_function_is_right_or_refused():
    wrong = []
    right = set()
    for function, value, form in ((f, value, form) for f in FUNCTIONS for value in VALUES for form in FORMS):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                wanted = FORMS[form](function, value.copy(), value.T + 1)
            except Exception:  # no such call exists
                continue
            try:
                found = FORMS[form](function, block(value), np.array(value.T + 1))
            except sc.ModelError:
                continue
            except (TypeError, ValueError):  # NumPy's own, where it wants a count or a type
                assert form != "x"
                continue
            if isinstance(found, sc.Constraint) or same(numbers(found), wanted):
                right.add(function)
            else:
                wrong.append((function.__name__, value.shape, form))
    assert not wrong, "\n".join(map(str, wrong))
    assert right >= {np.mean, np.sum, np.dot, np.diff, np.kron, np.flip, np.tril, np.abs, np.shape, np.linalg.norm}


@pytest.mark.parametrize("join", [np.concatenate, np.stack, np.hstack, np.vstack, np.column_stack])
def test_joining_blocks_parameters_and_constants(join):
    v = VALUES[1]
    p = sc.Parameter(v)
    joined = join([block(v), 2 * v, p])
    p.value = 3 * v
    np.testing.assert_array_equal(joined.value, join([v, 2 * v, 3 * v]))


def test_a_masked_array_on_the_left_leaves_the_operation_to_the_expression():
    v = VALUES[1]
    np.testing.assert_array_equal((np.ma.array(v) * block(v)).value, v * v)
    with pytest.raises(sc.ModelError, match="NaN"):
        np.ma.masked_equal(v, 4) * block(v)


def test_a_constraint_on_the_mean():
    x = sc.Block(3)
    sc.Problem(sc.Minimize(sc.sum_squares(x - VALUES[1])), [np.mean(x) == 0]).solve()
    np.testing.assert_allclose(x.value, VALUES[1] - VALUES[1].mean(), atol=1e-4)


def test_arrays_of_scalar_expressions_and_sums_of_lists_work():
    a = block(VALUES[0])
    x = block(VALUES[1])
    assert (np.array([1.0, 2]) @ np.hstack([a, 3 * a])).value == 14
    assert np.dot([1.0, 2], [a, a]).value == np.sum(np.array([a, 2 * a])).value == 6
    np.testing.assert_array_equal(np.sum([x, x], axis=0).value, 2 * VALUES[1])


@pytest.mark.parametrize("call", [np.median, np.sort, np.floor, np.linalg.inv, np.add.reduce, np.ones(3).__iadd__])
def test_a_refusal_has_a_hint(call):
    with pytest.raises(sc.ModelError) as caught:
        call(sc.Block(3))
    assert caught.value.hint
