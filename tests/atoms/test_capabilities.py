"""What atoms say of themselves, against their values."""

from dataclasses import dataclass

import numpy as np
import pytest
from atoms.samples import SAMPLES
from numpy.testing import assert_allclose

from splitc.atoms import Function
from splitc.compiler.canonicalize.affine import Affine
from splitc.compiler.canonicalize.epigraphs import epigraph
from splitc.errors import ModelError


def for_atoms(applies):
    return pytest.mark.parametrize("atom", [atom for atom in SAMPLES if applies(atom)], ids=lambda atom: atom.name)


def positive_point(atom, seed=0):
    return np.random.default_rng(seed).uniform(0.2, 2, atom.size)


def test_an_atom_claims_nothing_and_names_what_it_lacks():
    @dataclass(frozen=True, eq=False)
    class Bare(Function):
        pass

    atom = Bare((2,))
    assert not (atom.convex or atom.differentiable or atom.has_prox or atom.has_conic_form)
    with pytest.raises(ModelError, match="Bare has no gradient"):
        atom.gradient(np.zeros(2))


@for_atoms(lambda atom: atom.conic_form() is not None)
def test_the_conic_form_holds_above_the_function_and_not_below(atom):
    form = atom.conic_form()
    signs = np.resize([1, -1], atom.size) if atom.full_domain and form.exact else 1
    v = signs * positive_point(atom)
    for excess, inside in (1e-3, True), (-1e-3, False):
        bound = Affine(atom.group_count, {}, atom.values(v) + excess)
        membership = epigraph(atom, form, Affine(atom.size, {}, v), bound)
        rows = np.broadcast_to(membership.argument.offset, membership.argument.size).copy()
        assert np.isfinite(membership.indicator.values(rows)).all() == inside


@for_atoms(lambda atom: atom.degree is not None)
def test_the_degree_of_homogeneity(atom):
    v = positive_point(atom) - 1
    assert_allclose(atom.values(3 * v), 3**atom.degree * atom.values(v), atol=1e-12)


@for_atoms(lambda atom: atom.direct_sum([atom, atom]) is not None)
def test_a_direct_sum_has_the_groups_of_its_parts(atom):
    first = positive_point(atom)
    second = positive_point(atom, seed=1)
    whole = atom.direct_sum([atom, atom]).values(np.concatenate([first, second]))
    assert_allclose(whole, np.concatenate([atom.values(first), atom.values(second)]))
