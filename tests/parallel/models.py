import numpy as np

import splitc as sc

CONSENSUS = """
data A
data b
data As = split(A, 4)
data bs = split(b, 4)
block z(cols(A))
block x[k](cols(A)) for k in range(4)
minimize sum(LOSS for k in range(4)) + 0.1 * norm1(z)
subject to
  x[k] == z for k in range(4)
"""
ROBUST, SQUARES = "sum(cauchy(As[k] @ x[k] - bs[k], 1))", "sum_squares(As[k] @ x[k] - bs[k])"


def fit(rows=4000, columns=8):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((rows, columns)) / np.sqrt(rows / 40)
    return {"A": A, "b": A @ rng.standard_normal(columns) + 0.1 * rng.standard_normal(rows)}


def consensus(loss=ROBUST):
    return sc.parse(CONSENSUS.replace("LOSS", loss), fit())
