"""Files saved by format version 1 still read, and today's files hold all that they held."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

SAMPLES = Path(__file__).with_name("samples")


def leaves(tree, path=()):
    if not isinstance(tree, dict):
        return {path: tree}
    return {key: leaf for name, branch in tree.items() for key, leaf in leaves(branch, (*path, name)).items()}


def read_json(path):
    return leaves(json.loads(path.read_text()))


def read_npz(path):
    with np.load(path) as archive:
        return {tuple(key.split(".")): archive[key] for key in archive}


def read_mat(path):
    return leaves({name: value for name, value in loadmat(path, simplify_cells=True).items() if name[0] != "_"})


def read_folder(path):
    def read(names):
        return list(map(read, names)) if isinstance(names, list) else np.loadtxt(path / names, delimiter=",")

    index = read_json(path / "result.json")
    return {key: read(leaf) if key[0] in ("values", "duals") else leaf for key, leaf in index.items()}


FORMATS = {
    "result.json": (read_json, ("values",), ()),
    "result.npz": (read_npz, (), ("splitc",)),
    "result.mat": (read_mat, (), ("splitc",)),
    "result": (read_folder, ("values",), ()),
}


@pytest.mark.parametrize("name", FORMATS)
def test_todays_output_has_every_field_of_the_sample(splitc, name):
    read, values, details = FORMATS[name]
    assert splitc("solve", SAMPLES / "sample.admm", "-o", name).code == 0
    sample, today = read(SAMPLES / name), read(Path(name))
    assert sample.keys() <= today.keys()
    for saved in (sample, today):
        assert (saved[*details, "format_version"], saved[*details, "status"]) == (1, "optimal")
        np.testing.assert_allclose(saved[*values, "M"], [[1, 2, 3], [4, 5, 6]], atol=1e-3)
        np.testing.assert_allclose(saved[*details, "duals", "low"], [0, 2], atol=1e-3)
        family = saved.get((*values, "w"))
        np.testing.assert_allclose(saved["w", "1"] if family is None else family[1], [1, 1], atol=1e-3)


def test_the_sample_history_has_todays_columns(splitc):
    splitc("solve", SAMPLES / "sample.admm", "--history", "history.csv", "--option", "phases=admm")
    sample, today = (np.genfromtxt(path / "history.csv", delimiter=",", names=True) for path in (SAMPLES, Path()))
    assert set(sample.dtype.names) <= set(today.dtype.names)
