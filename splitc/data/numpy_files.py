"""Read .npy and .npz files, never with pickle."""

import math
from typing import IO, Any, BinaryIO

import numpy as np

from splitc.data.arrays import choose_key, dense_result, sparse_result
from splitc.data.loaded import Loaded
from splitc.data.options import ReadOptions
from splitc.errors import DataError
from splitc.memory import require_memory

_SPARSE_KEYS = {"format", "shape", "data"}  # scipy.sparse.save_npz writes these, and the indices


def read_npy(stream: BinaryIO, name: str, options: ReadOptions) -> Loaded:
    return dense_result(_read_array(stream, name), name, options, "NumPy")


def read_npz(stream: BinaryIO, name: str, options: ReadOptions) -> Loaded:
    from zipfile import ZipFile

    with ZipFile(stream) as archive:

        def array(key: str) -> np.ndarray:
            with archive.open(f"{key}.npy") as member:
                return _read_array(member, name)

        keys = [member.removesuffix(".npy") for member in archive.namelist() if member.endswith(".npy")]
        if not _SPARSE_KEYS.issubset(keys) or array("format").dtype.kind not in "SU":
            key = choose_key(keys, name, options)
            return dense_result(array(key), name, options, f"NumPy array '{key}'")
        if options.key is not None:
            raise DataError(f"{name} holds one sparse matrix, so 'key' does not apply")
        return sparse_result(_sparse_matrix({key: array(key) for key in keys}), name, options, "SciPy")


def _sparse_matrix(parts: dict[str, np.ndarray]) -> Any:
    from scipy import sparse

    kind = parts["format"].astype(str).item()
    data = parts["data"]
    if kind == "coo":
        content: tuple = (data, tuple(parts["coords"]) if "coords" in parts else (parts["row"], parts["col"]))
    elif kind == "dia":
        content = (data, parts["offsets"])
    else:
        content = (data, parts["indices"], parts["indptr"])
    return getattr(sparse, f"{kind}_array")(content, shape=tuple(parts["shape"].tolist()))


def _read_array(stream: IO[bytes], name: str) -> np.ndarray:
    """The header is looked at first, so that a pickle or an impossible size gets a message of its own."""
    npy = np.lib.format
    if stream.read(len(npy.MAGIC_PREFIX)) != npy.MAGIC_PREFIX:
        raise DataError(f"{name} is not in NumPy's .npy format", hint="write it with numpy.save; pickles are not read")
    stream.seek(0)
    read_header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    if dtype.hasobject:
        raise DataError(
            f"{name} holds pickled Python objects, which are never loaded",
            hint="save an array of numbers, or a sparse matrix with scipy.sparse.save_npz",
        )
    require_memory(math.prod(shape), f"an array of shape {shape}")
    stream.seek(0)
    array = npy.read_array(stream, allow_pickle=False)
    if stream.read(1):
        raise DataError(f"{name} goes on after its array", hint="save several arrays with numpy.savez")
    return array
