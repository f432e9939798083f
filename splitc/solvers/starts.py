"""Starting points for nonconvex programs."""

import numpy as np

import splitc.settings as settings
from splitc.linalg.pattern import reached_columns
from splitc.linalg.types import Array
from splitc.plan.program import Program


def off_the_saddle(program: Program, rng: np.random.Generator, tuning: settings.Nonconvex) -> Array:
    """Zero, but random in the entries of nonconvex terms that nothing would move from zero."""
    x = np.zeros(program.size)
    smooth = [term for term in program.terms if term.smooth]
    gradient = sum((term.operator.adjoint(term.gradient(term.argument(x))) for term in smooth), program.linear)
    stuck = np.zeros(program.size, dtype=bool)
    for term in program.terms:
        if not term.convex and (term.smooth or term.function.indicator):
            stuck[reached_columns(term.operator)] = True
    stuck &= gradient == 0
    return _at_best_scale(program, stuck * _noise(program, rng), tuning) if stuck.any() else x


def scattered(program: Program, around: Array, rng: np.random.Generator) -> Array:
    """A random point, about as far from `around` as that is from zero."""
    size = float(np.sqrt(np.mean(around**2)))
    if not 0 < size < np.inf:
        return _noise(program, rng)
    return around * rng.random() + size * 2 ** rng.uniform(-1, 2) * rng.standard_normal(program.size)


def _noise(program: Program, rng: np.random.Generator) -> Array:
    """Mirrored into any bounds, since clipping would put half of it back at zero."""
    noise = rng.standard_normal(program.size)
    for term in program.terms:
        if term.convex and term.selection is not None and not term.function.full_domain and not np.any(term.offset):
            argument = term.argument(noise)
            clipped = term.function.prox(argument, 0.0) == 0
            noise[term.selection.indices()[clipped]] *= -1
    return noise


def _at_best_scale(program: Program, direction: Array, tuning: settings.Nonconvex) -> Array:
    def cost(x: Array) -> float:
        return sum(term.value(term.argument(x)) for term in program.terms if term.smooth)

    scales = np.logspace(-tuning.start_decades, tuning.start_decades, 2 * (2 * tuning.start_decades) + 1)
    costs = np.nan_to_num([cost(scale * direction) for scale in scales], nan=np.inf)
    best = int(np.argmin(costs))
    return direction * (scales[best] if 0 < best < scales.size - 1 else tuning.start_size)
