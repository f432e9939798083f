"""Functions given by a user's callables. Their traits are the user's claims, which `model.user_terms` spot-checks."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from splitc.atoms.base import Function
from splitc.atoms.families import only
from splitc.errors import ModelError
from splitc.linalg.types import Array, Scalars, Shape
from splitc.records import record

_ROUNDING = 1e-14
_ACCEPTED_RESIDUAL = 1e-9  # relative; the residual of the inner iteration bounds the error of the prox
_INNER_ITERATIONS = 5000
_SEARCH_STEPS = 200
_SHORTEST_STEP = 1e-100  # a user's prox may divide by its step


@dataclass(frozen=True, eq=False)
class UserTerm(Function):
    value: Callable[..., Any]
    claimed_convex: bool
    lower_bound: float

    written_as: ClassVar[str]

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", self.written_as)  # a name on the class would register an atom

    def values(self, v: Array) -> Array:
        value = self._call("value", self.value, (), v)
        return np.where(value > -math.inf, value, math.inf)  # an overflow, from which a search backs off

    @property
    def value_range(self) -> tuple[float, float]:
        return self.lower_bound, math.inf

    @property
    def claim(self) -> str:
        claims = self._own_claims() + ["it is convex"] * self.claimed_convex
        claims += [f"it is at least {self.lower_bound:g}"] * (self.lower_bound > -math.inf)
        return f"the user's claim, spot-checked but not proved: {', '.join(claims)}"

    def _own_claims(self) -> list[str]:
        raise NotImplementedError

    def _call(self, role: str, function: Callable[..., Any], shape: Shape, v: Array, *rest: float) -> Array:
        """The checked result, flat. Only an overflow, or the value outside a set, may be other than finite."""
        overflows: list[Any] = []
        try:
            with np.errstate(all="ignore", over="call", call=lambda *what: overflows.append(what)):
                returned = function(v.reshape(self.shape).copy(), *rest)
        except OverflowError:
            return np.full(math.prod(shape), math.inf)
        except Exception as error:
            problem = f"{type(error).__name__} for an argument of shape {self.shape}: {error}"
            raise ModelError(f"{self.name}: `{role}` raised {problem}") from error
        result = self._as_array(role, returned, shape)
        allowed = np.isfinite(result) | (role == "value" and not self.full_domain and result[0] == math.inf)
        if not allowed.all() and not overflows and np.isfinite(v).all():
            hint = (
                "a smooth term must be finite everywhere; a prox_term may have a domain" if self.full_domain else None
            )
            raise ModelError(f"{self.name}: `{role}` returned {result[~allowed][0]} at {shown(v)}", hint=hint)
        return result

    def _as_array(self, role: str, returned: Any, shape: Shape) -> Array:
        try:
            result = np.asarray(returned)
        except (TypeError, ValueError, RuntimeError):
            result = np.asarray(None)
        if result.dtype.kind not in "iuf":
            raise ModelError(f"{self.name}: `{role}` must return real numbers, but returned {returned!r:.60}")
        if result.shape != shape and not result.size == math.prod(shape) == 1:
            wanted = f"an array of shape {shape}" if shape else "a single number"
            raise ModelError(f"{self.name}: `{role}` must return {wanted}, but returned shape {result.shape}")
        return result.astype(float).ravel()


@record("atoms.SmoothTerm", "shape", "value", "claimed_convex", "lower_bound", "given_gradient", "lipschitz")
@dataclass(frozen=True, eq=False)
class SmoothTerm(UserTerm):
    given_gradient: Callable[..., Any]
    lipschitz: float  # inf if unknown

    written_as = "smooth_term"
    differentiable = True

    def gradient(self, v: Array) -> Array:
        return self._call("gradient", self.given_gradient, self.shape, v)

    def prox(self, v: Array, step: Scalars) -> Array:
        weight = only(step)
        if weight == 0 or not np.isfinite(v).all():
            return v.copy()
        with np.errstate(all="ignore"):
            return _monotone_root(lambda z: z - v + weight * self.gradient(z), v)

    @property
    def curvature(self) -> tuple[float, float]:
        return 0.0 if self.claimed_convex else -self.lipschitz, self.lipschitz

    @property
    def has_prox(self) -> bool:
        return self.convex

    def _own_claims(self) -> list[str]:
        known = self.lipschitz < math.inf
        return ["the gradient is exact" + f" and has the Lipschitz constant {self.lipschitz:g}" * known]


@record("atoms.ProxTerm", "shape", "value", "claimed_convex", "lower_bound", "given_prox")
@dataclass(frozen=True, eq=False)
class ProxTerm(UserTerm):
    given_prox: Callable[..., Any]

    written_as = "prox_term"
    full_domain = False

    def values(self, v: Array) -> Array:
        value = super().values(v)
        return value if value[0] < math.inf else super().values(v * (1 - _ROUNDING))  # just outside a ball

    def prox(self, v: Array, step: Scalars) -> Array:
        return self._call("prox", self.given_prox, self.shape, v, max(only(step), _SHORTEST_STEP))

    @property
    def curvature(self) -> tuple[float, float]:
        return 0.0 if self.claimed_convex else -math.inf, math.inf

    def _own_claims(self) -> list[str]:
        return ["the prox is a global minimiser", "the function is lower semicontinuous"]


def shown(v: Array) -> str:
    return "[" + ", ".join(f"{entry:.4g}" for entry in v[:4]) + ", ..." * (v.size > 4) + "]"


def _monotone_root(residual: Callable[[Array], Array], start: Array) -> Array:
    """The zero of the gradient of a function with curvature 1 or more, by Polak and Ribiere's conjugate gradients.

    It never compares values, which would lose half of the digits.
    """
    z, g = start.copy(), residual(start)
    if not np.isfinite(g @ g):
        z, g = np.zeros_like(z), residual(np.zeros_like(z))
    direction, size, steepest = -g, np.linalg.norm(start), True
    for _ in range(_INNER_ITERATIONS):
        rounding = _ROUNDING * (size + np.linalg.norm(z))
        if np.linalg.norm(g) <= rounding:
            return z
        move, new = _line_search(residual, z, g, direction)
        z, stalled = z + move, np.linalg.norm(move) <= 0.01 * _ROUNDING * np.linalg.norm(z)
        if stalled and steepest:
            return z
        direction, g = max(new @ (new - g) / (g @ g), 0.0) * direction - new, new
        if steepest := bool(stalled or direction @ g >= 0):
            direction = -g
    if np.linalg.norm(g) <= _ACCEPTED_RESIDUAL * (size + np.linalg.norm(z)):
        return z
    hint = "check that it is convex and smooth, or give its prox through prox_term"
    raise ModelError("smooth_term: the inner iteration for the prox did not converge", hint=hint)


def _line_search(residual: Callable[[Array], Array], z: Array, g: Array, direction: Array) -> tuple[Array, Array]:
    """A move to where the slope nearly vanishes, and the gradient there. Secant steps alternate with bisection."""
    first = float(g @ direction)
    low, low_slope, low_gradient = 0.0, first, g
    length = high = float(-first / (direction @ direction))  # the curvature is at least 1, so the root is no farther
    high_slope = math.inf
    for count in range(_SEARCH_STEPS):
        new = residual(z + length * direction)
        slope = float(new @ direction)
        if abs(slope) <= -0.01 * first:
            return length * direction, new
        if slope < 0:
            low, low_slope, low_gradient = length, slope, new
        else:
            high, high_slope = length, slope
        if high - low <= 1e-3 * high:
            break
        if count % 2 == 0 and math.isfinite(high_slope):
            length = low + (high - low) * low_slope / (low_slope - high_slope)
        else:
            length = math.sqrt(low) * math.sqrt(high) if low else high / 16
    return low * direction, low_gradient
