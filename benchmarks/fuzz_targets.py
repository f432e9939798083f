"""What fuzz.py damages: sound files of each kind, the ways to damage them, and what a user then does with them."""

import gzip
import io
import json
import re
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

import numpy as np
import scipy.io
import scipy.sparse as sp

import splitc as sc
from splitc.data import load_file
from splitc.model.functions import FUNCTIONS

BRIEFLY = {"max_iter": 30, "starts": 1, "workers": 1}
NUMBERS = ["0", "1", "-1", "2", "3", "0.5", "1e-320", "1e-170", "1e160", "1e308", "1e999", "nan", "inf", "-inf"]
NUMBERS += ["4294967296000", "9" * 30]
MARKS = [*"()[]{},;:=<>+-*/@^%#\"'.|\t\n\r \0−λ²\ufeff", "==", "<=", ">>", ".T", "[]", "for", "in", "axis=", "true"]
VALUES = [None, True, 0, 1, -1, 2, 7, 0.5, 1e308, 10**12, 10**30, "", "x", [], [0], [1, 1], {"float": "nan"}]
WORD = re.compile(r"\d[\d.]*(?:e-?\d+)?|\w+|\s+|.", re.DOTALL)

MODELS = {
    "convex": "data A = randn(6, 3, seed=1)\nparam lam = 0.1\nblock x(cols(A)) nonneg\nlet r = A @ x - ones(6)\n"
    "minimize sum(huber(r, 1)) + lam * norm1(x[1:] - x[:-1])\nsubject to\n  cap: sum(x) <= 2\n  -1 <= x[[0, 2]] <= 1\n",
    "family": "param K = 2\ndata B = split(rand(4, 2), K)\nblock x[k](2) for k in range(K)\nblock t\ninit t = 1\n"
    "minimize sum(sum_squares(B[k] @ x[k] - k) for k in range(K)) + t\nsubject to\n"
    "  each: norm2(x[k]) <= t for k in range(K)\n  sum(hstack(x)) == 1\noptions tol = 1e-6\n",
    "matrix": "data M = [[2, 1], [1, 3]]\nblock X(2, 2) symmetric\nblock Y(2, 2)\n"
    "minimize trace(M @ X) + norm_nuc(Y - M) + tv(Y) + norm_fro(where(M > 1, Y.T, 0))\nsubject to\n  X >> eye(2)\n",
    "nested": "block x(3)\nmaximize sum(log(x)) - max(exp(x / 2)) - quad_form(x, diag([1, 2, 3]))\n",
    "staged": "block x(2)\nblock z(3)\nminimize sum(mcp(x, 0.5, 3)) + sum(cauchy(z - [1, 2, 3], 1))\nsubject to\n"
    "  [[1, 2], [3, -1], [2, 5]] @ x == z\n",
    "sets": "block x(4)\nblock n(2) integer\nminimize sum_squares(cumsum(x) - range(4)) + sum_squares(n - 0.3)\n"
    "subject to\n  card(x) <= 2\n  n in {-1, 0, 2}\n",
    "declared": "smooth f(u) = log(1 + u^2)\nnonsmooth g(u) = minimum(abs(u), 2)\nblock x(2)\n"
    "minimize sum(f(x - [1, 2])) + 0.5 * sum(g(x))\n",
}
TABLES = {
    "plain.csv": "1,2.5,3\n4,-5e-1,6\n7,8,9\n",
    "named.csv": '# a remark\n"",age,"b, mi"\r\n0,"1,200",2\r\n1,3,4.5\r\n\r\n2,5,6\r\n',
    "comma.csv": "sep=;\nTitle\nä;b\n1,5;2\n1.000,25;4\n",
    "tabs.tsv": "a\tb\n1\t2\n3\t4\n",
    "spaces.txt": "  1.0D+00  2\n  3  4\n",
    "sparse.mtx": "%%MatrixMarket matrix coordinate real symmetric\n% a remark\n3 3 3\n1 1 2.5\n2 1 -1\n3 3 4\n",
    "dense.mtx": "%%MatrixMarket matrix array real general\n2 2\n1\n2\n3\n4\n",
}
SDPA = '"remark\n2=m\n2\n{2,-2}\n10 20\n0 1 1 1 1\n0 1 2 2 2\n1 1 1 1 1\n1 2 1 1 1\n2 1 1 2 2\n2 1 2 2 6\n2 2 2 2 1\n'
MPS = (
    "NAME small\nOBJSENSE\n MIN\nROWS\n N cost\n L cap\n G low\n E tie\nCOLUMNS\n x cost 1 cap 1\n x low 2\n"
    " y cost -2 cap 1\n y tie 1\n z tie -1 low 1\nRHS\n rhs cap 4 low 1\n rhs cost 3\nRANGES\n range cap 2\n"
    "BOUNDS\n UP set x 4\n MI set y\n LO set z -1\n"
)


class Target(NamedTuple):
    files: list[Path]
    mutate: Callable[[bytes, Random], bytes]
    use: Callable[[Path], object]


def mutate_bytes(content: bytes, random: Random) -> bytes:
    start = random.randrange(len(content) + 1)
    stop = start + random.choice([0, 1, 1, 4, 8, len(content)])
    patch = random.choice([random.randbytes, bytes, lambda size: b"\xff" * size])(min(stop - start, 8) or 1)
    return content[:start] + patch + content[stop:]


def mutate_text(content: bytes, random: Random) -> bytes:
    """Mostly a word for a word of its own sort, since that gets past the syntax."""
    words = WORD.findall(content.decode())
    for _ in range(random.choice([1, 1, 1, 2, 4])):
        at = random.choice([i for i, word in enumerate(words) if word != " "] or [0])
        word, roll = "".join(words[at : at + 1]), random.random()
        if roll < 0.7 and word[:1].isalnum():
            alike = [each for each in words if each.isidentifier() or each == word]
            words[at] = random.choice(NUMBERS if word[0].isdigit() else list(FUNCTIONS) if word in FUNCTIONS else alike)
        elif roll < 0.8:
            words[at : at + random.randrange(2)] = [random.choice(MARKS + NUMBERS)]
        else:
            start = random.randrange(len(words) + 1)
            words[at : at + random.randrange(4)] = words[start : start + random.randrange(12)]
    damaged = "".join(words).encode(random.choice(["utf-8"] * 12 + ["utf-16", "cp1252"]), "replace")
    damaged = gzip.compress(damaged, mtime=0) if random.random() < 0.05 else damaged
    return mutate_bytes(damaged, random) if random.random() < 0.1 else damaged


def mutate_zip(content: bytes, random: Random) -> bytes:
    """Mostly inside a member, with good checksums, since a bad one ends the reading."""
    if not content.startswith(b"PK") or random.random() < 0.05:
        return mutate_bytes(content, random)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    name = random.choice([*members, *["content.json"] * 8 * ("content.json" in members)])
    if name.endswith(".json"):
        members[name] = json.dumps(mutate_json(json.loads(members[name]), random)).encode()
    elif name.endswith(".bin") and members[name]:
        at, number = random.randrange(0, len(members[name]), 8), np.float64(random.choice(NUMBERS))
        members[name] = members[name][:at] + number.tobytes() + members[name][at + 8 :]
    else:
        members[name] = mutate_bytes(members[name], random)
    with zipfile.ZipFile(damaged := io.BytesIO(), "w") as archive:
        for name, member in members.items():
            archive.writestr(zipfile.ZipInfo(name), member)
    return damaged.getvalue()


def mutate_json(document: Any, random: Random) -> Any:
    places = list(_places(document))
    holder, key = random.choice(places)
    value, roll = holder[key], random.random()
    if roll < 0.1:
        del holder[key]
    elif roll < 0.4 and type(value) is int:
        holder[key] += random.choice([-2, -1, 1, 2])
    elif roll < 0.6:
        holder[key] = json.loads(json.dumps(random.choice([h[k] for h, k in places if type(h[k]) is type(value)])))
    else:
        holder[key] = random.choice(VALUES)
    return document


def _places(holder: Any) -> Iterator[tuple[Any, Any]]:
    for key in holder if isinstance(holder, dict) else range(len(holder)) if isinstance(holder, list) else ():
        yield holder, key
        yield from _places(holder[key])


def _written(folder: Path, texts: dict[str, str], suffix: str = "") -> list[Path]:
    for name, text in texts.items():
        (folder / f"{name}{suffix}").write_bytes(text.encode())
    return [folder / f"{name}{suffix}" for name in texts]


def _shown(result: sc.Result) -> object:
    return str(result), result.certificate.text(verbose=True)


def _solve(path: Path) -> object:
    return _shown(sc.load(path).solve(**BRIEFLY))


def models(folder: Path) -> Target:
    return Target(_written(folder, MODELS, ".admm"), mutate_text, _solve)


def tables(folder: Path) -> Target:
    return Target(_written(folder, TABLES), mutate_text, load_file)


def arrays(folder: Path) -> Target:
    dense = np.arange(6.0).reshape(2, 3)
    np.save(folder / "dense.npy", dense)
    np.savez(folder / "dense.npz", A=dense)
    sp.save_npz(folder / "sparse.npz", sp.csr_array(dense))
    scipy.io.savemat(folder / "dense.mat", {"A": dense}, do_compression=True)
    scipy.io.savemat(folder / "sparse.mat", {"A": sp.csc_array(dense)})
    scipy.io.savemat(folder / "old.mat", {"A": dense}, format="4")
    return Target(sorted(path for path in folder.iterdir() if path.suffix), mutate_zip, load_file)


def sdpa(folder: Path) -> Target:
    return Target(_written(folder, {"small.dat-s": SDPA}), mutate_text, _solve)


def mps(folder: Path) -> Target:
    endings = {"lp.mps": "", "mixed.mps": " BV set z\n", "qp.qps": "QUADOBJ\n x x 2\n y x 1\n y y 3\n"}
    return Target(_written(folder, {name: f"{MPS}{end}ENDATA\n" for name, end in endings.items()}), mutate_text, _solve)


def plans(folder: Path) -> Target:
    for name, text in MODELS.items():
        sc.parse(text).compile().save(folder / f"{name}.plan")
    return Target(sorted(folder.glob("*.plan")), mutate_zip, lambda path: _shown(sc.load_plan(path).run(**BRIEFLY)))


def checkpoints(folder: Path) -> Target:
    compiled = {name: sc.parse(text).compile() for name, text in MODELS.items()}
    for name, plan in compiled.items():
        plan.run(**BRIEFLY | {"max_iter": 12}, checkpoint=str(folder / f"{name}.checkpoint"))

    def resume(path: Path) -> object:
        return _shown(compiled[path.stem.removeprefix("damaged-")].run(**BRIEFLY, resume=str(path)))

    return Target(sorted(folder.glob("*.checkpoint")), mutate_zip, resume)


TARGETS = {target.__name__: target for target in (models, tables, arrays, sdpa, mps, plans, checkpoints)}
