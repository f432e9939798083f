"""Each family of cones, in NumPy and in the kernel, against its barrier and its membership test written out."""

from itertools import product
from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose

from splitc.kernel.cones import NonsymmetricCones, SecondOrderCones
from splitc.linalg.triplets import Triplets
from splitc.solvers.conic.cones import Orthant
from splitc.solvers.conic.native import NativeExponential, NativePower, NativeSecondOrder
from splitc.solvers.conic.nonsymmetric import ExponentialFamily, NonsymmetricFamily, PowerFamily
from splitc.solvers.conic.second_order import SecondOrderFamily
from splitc.solvers.conic.semidefinite import SchurFamily, SemidefiniteFamily

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # as in a run: both branches of a case are computed

BACKTRACKING = 0.8
NARROW = np.array([3, 1, 2, 5])
WIDE = np.array([7, 12])
ALPHA = np.array([0.5, 0.1, 0.85])


def logs(*values):
    return sum(map(np.log, values)) if min(values) > 0 else -np.inf


def matrix_of(v):
    order = int((2 * v.size) ** 0.5)
    lower = np.zeros((order, order))
    lower[np.tril_indices(order)] = v
    return (lower + lower.T) / np.where(np.eye(order), 2, 2**0.5)


def second_order(v):
    norm = np.linalg.norm(v[1:])
    return -logs(v[0] - norm, v[0] + norm) / 2


def semidefinite(v):
    return -logs(*np.linalg.eigvalsh(matrix_of(v)))


def exponential(s):
    x, y, z = s
    return -logs(y * np.log(z / y) - x, y, z) if min(y, z) > 0 else np.inf


def dual_exponential(z):
    u, v, w = z
    return -logs(v - u - u * np.log(-w / u), -u, w) if min(-u, w) > 0 else np.inf


def power(a):
    return lambda s: -logs(s[0] ** (2 * a) * s[1] ** (2 - 2 * a) - s[2] ** 2) if s[:2].min() > 0 else np.inf


def dual_power(a):
    return lambda z: power(a)(z / [a, 1 - a, 1]) - (1 - a) * logs(z[0]) - a * logs(z[1])


def summed(barriers, widths):
    return lambda v: sum(f(own) for f, own in zip(barriers, np.split(v, np.cumsum(widths)[:-1]), strict=True))


class Case(NamedTuple):
    in_numpy: type
    in_kernel: type | None
    arguments: tuple
    primal: object  # a barrier, which is infinite outside the cones
    dual: object


def self_dual(in_numpy, in_kernel, arguments, barrier, widths):
    whole = summed([barrier] * len(widths), widths)
    return Case(in_numpy, in_kernel, arguments, whole, whole)


CASES = {
    "orthant": self_dual(Orthant, None, (5,), lambda v: -logs(*v), [5]),
    "narrow": self_dual(SecondOrderFamily, NativeSecondOrder, (NARROW, False), second_order, NARROW),
    "wide": self_dual(SecondOrderFamily, NativeSecondOrder, (WIDE, True), second_order, WIDE),
    "semidefinite": self_dual(SemidefiniteFamily, None, (2, 3), semidefinite, [6, 6]),
    "exponential": Case(
        ExponentialFamily,
        NativeExponential,
        (3, BACKTRACKING),
        summed([exponential] * 3, [3] * 3),
        summed([dual_exponential] * 3, [3] * 3),
    ),
    "power": Case(
        PowerFamily,
        NativePower,
        (ALPHA, BACKTRACKING),
        summed(list(map(power, ALPHA)), [3] * 3),
        summed(list(map(dual_power, ALPHA)), [3] * 3),
    ),
}
TWINS = [name for name, case in CASES.items() if case.in_kernel]


@pytest.fixture(params=[*product(CASES, ["numpy"]), *product(TWINS, ["kernel"])], ids="-".join)
def cones(request):
    name, where = request.param
    case = CASES[name]
    if where == "kernel":
        request.getfixturevalue("native")
    return (case.in_kernel if where == "kernel" else case.in_numpy)(*case.arguments), case


@pytest.fixture(params=range(3))
def rng(request):
    return np.random.default_rng(request.param)


def boundary(barrier, v, direction, most):
    """By bisection."""
    inside, outside = 0.0, most
    for _ in range(55):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if np.isfinite(barrier(v + middle * direction)) else (inside, middle)
    return inside


def inner_points(family, case, rng, share=0.6):
    centre = family.centre()
    moves = zip((case.primal, case.dual), rng.standard_normal((2, family.size)), (3.0, 0.7), strict=True)
    return [size * (centre + share * boundary(barrier, centre, d, 50.0) * d) for barrier, d, size in moves]


def scaling(family, s, z):
    """The dense H."""
    size = family.size
    rows, columns, values = family.pattern(0, size)
    family.scale(s, z, values)
    K = np.zeros((size + family.extra_signs.size,) * 2)
    np.add.at(K, (rows, columns), values)
    K = K + K.T
    return K[:size, size:] @ np.linalg.solve(K[size:, size:], K[size:, :size]) - K[:size, :size]


def along(function, direction, width=1e-3):
    """The directional derivative, by differences of fourth order."""
    step = width / np.linalg.norm(direction)
    weights = {-2: 1, -1: -8, 1: 8, 2: -1}
    return lambda v: sum(w * function(v + k * step * direction) for k, w in weights.items()) / (12 * step)


def gradient(function, v):
    return np.array([along(function, unit)(v) for unit in np.eye(v.size)])


def test_the_centre_is_central(cones):
    family, case = cones
    centre = family.centre()
    assert_allclose(-gradient(case.dual, centre), centre, atol=1e-7)
    assert centre @ centre == pytest.approx(family.degree)


@pytest.mark.parametrize("share", [0.0, 1e-6, 0.6, 0.9999])
def test_the_scaling_is_definite_and_maps_z_to_s(cones, rng, share):
    family, case = cones
    s, z = inner_points(family, case, rng, share)
    H = scaling(family, s, z)
    assert_allclose(H @ z, s, atol=1e-4 if share == 1e-6 else 1e-7)  # so near the central ray, H is mu F''
    assert np.linalg.eigvalsh(H).min() > 0


def test_the_scaling_maps_shadow_to_shadow(cones, rng):
    family, case = cones
    s, z = inner_points(family, case, rng)
    z_shadow = np.linalg.solve(scaling(family, s, z), -gradient(case.dual, z))
    assert_allclose(-gradient(case.dual, z_shadow), s, atol=1e-3)


def test_centring_follows_the_barriers_gradient(cones, rng):
    family, case = cones
    s, z = inner_points(family, case, rng)
    scaling(family, s, z)
    still = np.zeros(family.size)
    assert_allclose(family.corrector(still, still, 0.3), s + 0.3 * gradient(case.dual, z), atol=1e-5)


def test_the_corrector_is_the_barriers_third_derivative(cones, rng):
    """On the central path the correctors of Mehrotra and of Dahl and Andersen are the same."""
    family, case = cones
    s, z = inner_points(family, case, rng, 0.4)
    if not isinstance(family, NonsymmetricFamily):
        s = -2 * gradient(case.dual, z)
    scaling(family, s, z)
    dz, q = rng.standard_normal((2, family.size))
    ds = gradient(along(case.dual, q), z)
    third = gradient(along(along(case.dual, q), dz), z)
    assert_allclose(family.corrector(ds, dz, 0.0), s - third / 2, atol=1e-3 * np.abs(third).max())


@pytest.mark.parametrize("length", [0.0, 1e-3, 1.0, 1e3])
def test_the_longest_step_is_that_of_bisection(cones, rng, length):
    family, case = cones
    s, z = inner_points(family, case, rng)
    scaling(family, s, z)
    ds, dz = length * rng.standard_normal((2, family.size))
    exact = min(boundary(case.primal, s, ds, 1.5), boundary(case.dual, z, dz, 1.5))
    step = family.longest_step(ds, dz, 1.5)
    assert (BACKTRACKING if isinstance(family, NonsymmetricFamily) else 1 - 1e-9) * exact <= step <= (1 + 1e-9) * exact


@pytest.mark.parametrize("name", TWINS)
@pytest.mark.parametrize("share", [0.0, 0.6, 0.9999])
def test_the_kernel_agrees_with_numpy(native, name, rng, share):
    case = CASES[name]
    twins = case.in_numpy(*case.arguments), case.in_kernel(*case.arguments)
    s, z = inner_points(twins[0], case, rng, share)
    ds, dz = rng.standard_normal((2, s.size))
    found = [(scaling(f, s, z), f.corrector(ds, dz, 0.2), f.longest_step(ds, dz, 1.0)) for f in twins]
    for expected, actual in zip(*found, strict=True):
        assert_allclose(actual, expected, atol=1e-8 * np.abs(expected).max())


@pytest.mark.parametrize("most_sparse", [0, 3, 100])
@pytest.mark.parametrize("chunk_entries", [1, 10_000])
def test_each_route_to_the_schur_complement(rng, most_sparse, chunk_entries):
    kept = SemidefiniteFamily(1, 5)
    s, z = inner_points(kept, self_dual(None, None, (), semidefinite, [15]), rng)
    G = rng.standard_normal((15, 7)) * (rng.random((15, 7)) < [0.9, 0.1, 0, 0.15, 1, 0.1, 0.5])
    family = SchurFamily(5, Triplets.of_matrix(G), most_sparse, chunk_entries)
    rows, columns, values = family.pattern(0, 0)
    family.scale(s, z, values)
    half = np.zeros((7, 7))
    half[rows, columns] = values
    H = scaling(kept, s, z)
    assert_allclose(half + half.T, G.T @ np.linalg.solve(H, G), atol=1e-10)
    assert_allclose(family.solve(s), z, atol=1e-10)


@pytest.mark.parametrize(
    "mistake",
    [
        lambda: SecondOrderCones(np.array([3, 0]), False),
        lambda: SecondOrderCones(np.array([50_000]), False),
        lambda: NonsymmetricCones(ALPHA, 1.0, 1e-8),
        lambda: SecondOrderCones(NARROW, False).scale(np.ones(11), np.ones(11), np.zeros(38)),
        lambda: SecondOrderCones(NARROW, False).scale(np.ones(11), np.ones(11), np.zeros(78)[::2]),
        lambda: SecondOrderCones(NARROW, False).scale(np.ones(10), np.ones(11), np.zeros(39)),
        lambda: NonsymmetricCones(ALPHA, 0.8, 1e-8).corrector(np.ones(8), np.ones(9), 0.0),
        lambda: NonsymmetricCones(ALPHA, 0.8, 1e-8).longest_step(np.ones(9), np.ones(8), 1.0),
    ],
)
def test_the_binding_refuses(native, mistake):
    with pytest.raises(ValueError):
        mistake()
