"""The two sides of linear rows, and whose multipliers they carry."""

from dataclasses import dataclass

import numpy as np

from splitc.atoms import Box
from splitc.linalg.operator import compact, filled, is_one
from splitc.linalg.types import Array, Scalars
from splitc.plan.program import DualMap, Term


@dataclass(frozen=True, eq=False)
class RowBounds:
    """lower <= row @ x <= upper."""

    lower: Array
    upper: Array
    dual_map: DualMap

    @classmethod
    def of(cls, term: Term) -> "RowBounds":
        """Of a box or an equality."""
        limits = term.function.interval or (0.0, 0.0)
        lower, upper = (filled(limit - term.offset, term.rows) for limit in limits)
        return cls(lower, upper, term.dual_map or DualMap.nobody(term.rows))

    @classmethod
    def joined(cls, parts: list["RowBounds"]) -> "RowBounds":
        lower, upper = np.concatenate([p.lower for p in parts]), np.concatenate([p.upper for p in parts])
        return cls(lower, upper, DualMap.joined([part.dual_map for part in parts]))

    def __getitem__(self, rows: Array) -> "RowBounds":
        return RowBounds(self.lower[rows], self.upper[rows], self.dual_map[rows])

    @property
    def bounded(self) -> Array:
        return np.isfinite(self.lower) | np.isfinite(self.upper)

    @property
    def box(self) -> Box:
        return Box(self.lower.shape, compact(self.lower), compact(self.upper))

    def divided(self, factors: Scalars) -> "RowBounds":
        """The sides of each row over its factor."""
        if is_one(factors):
            return RowBounds(self.lower + 0.0, self.upper + 0.0, self.dual_map)
        low, high, flipped, owners = self.lower / factors + 0.0, self.upper / factors + 0.0, factors < 0, self.dual_map
        turned = DualMap(
            np.where(flipped, owners.lower, owners.upper),
            np.where(flipped, owners.lower_scale, owners.upper_scale) / factors,
            np.where(flipped, owners.upper, owners.lower),
            np.where(flipped, owners.upper_scale, owners.lower_scale) / factors,
        )
        return RowBounds(np.where(flipped, high, low), np.where(flipped, low, high), turned)

    def tightest(self, groups: Array, count: int) -> "RowBounds":
        """One row for each group, free if it has no member."""
        found = []
        for values, owner, scale, tighter, loosest in (
            (self.upper, self.dual_map.upper, self.dual_map.upper_scale, np.minimum, np.inf),
            (self.lower, self.dual_map.lower, self.dual_map.lower_scale, np.maximum, -np.inf),
        ):
            best, whose, scales = np.full(count, loosest), np.full(count, -1), np.zeros(count)
            tighter.at(best, groups, values)
            binding = np.flatnonzero(values == best[groups])[::-1]  # reversed, so that the first one written wins
            whose[groups[binding]], scales[groups[binding]] = owner[binding], scale[binding]
            found.append((best, whose, scales))
        return RowBounds(found[1][0], found[0][0], DualMap(*found[0][1:], *found[1][1:]))
