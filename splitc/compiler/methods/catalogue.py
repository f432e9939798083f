"""The staged methods, in the order in which `auto` prefers them."""

from splitc.compiler.methods import backtracking, consensus, coupled, jacobi, linearized, multiblock, sharing

_IN_ORDER = (
    linearized.METHOD,
    coupled.METHOD,
    consensus.METHODS[0],
    sharing.METHOD,
    consensus.METHODS[1],
    jacobi.METHOD,
    *multiblock.METHODS,
    backtracking.METHOD,
)
STAGED = {method.name: method for method in _IN_ORDER}
