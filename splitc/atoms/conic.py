"""How an atom states its epigraph and its level sets, for the compiler to build them on any argument."""

from typing import TYPE_CHECKING, NamedTuple

from splitc.linalg.types import Array, Scalars

if TYPE_CHECKING:
    from splitc.atoms.base import Function
    from splitc.atoms.cones import Cones


class Rows(NamedTuple):
    """The sum of scale * v[entries] over `argument`, plus bound * t + constant. No entries stand for all of v."""

    argument: tuple[tuple[Scalars, Array | None], ...] = ()
    bound: float = 0.0
    constant: float = 0.0


ARGUMENT = Rows(((1.0, None),))
BOUND = Rows(bound=1.0)
MINUS_BOUND = Rows(bound=-1.0)
ONE = Rows(constant=1.0)


class ConicForm(NamedTuple):
    """values(v) <= t, for a t with one entry for each group, as rows that are affine in v and t.

    With `cones`, there is one cone for each group, and each item of `rows` gives each cone its next entries. With none,
    each item has a row for each entry of v, with the t of its group, and all rows are at most zero.
    """

    rows: tuple[Rows, ...]
    cones: "Cones | None" = None
    nonnegative: bool = False  # v >= 0 is required too
    of_majorant: bool = False  # the rows hold for some u >= v in the place of v
    truncated: bool = False  # they also cut off large t, which is harmless only where a smaller t is never worse

    @property
    def exact(self) -> bool:
        """Whether the rows alone are the epigraph."""
        return not (self.nonnegative or self.of_majorant or self.truncated)


def maximum_of(*slopes: Scalars) -> ConicForm:
    """For the largest product of a slope with an entry of the group."""
    return ConicForm(tuple(Rows(((slope, None),), bound=-1.0) for slope in slopes))


class LevelSet(NamedTuple):
    """The points v at which scale * v[entries] lies in the set of the indicator."""

    indicator: "Function"
    entries: Array
    scale: Scalars = 1.0
