"""Times SciPy's eigs for the rightmost eigenvalue of a Matrix Market file, at a given tolerance: the median over nine starts."""
import json
import sys
import timeit

import numpy as np
import scipy.io
from scipy.sparse.linalg import eigs

A = scipy.io.mmread(sys.argv[1]).tocsr()


def solve(start):
    return eigs(A, 1, which="LR", tol=float(sys.argv[2]), v0=start)[0]


times = []
for seed in range(9):
    start = np.random.default_rng(seed).normal(size=A.shape[0])
    times.append(min(timeit.repeat(lambda: solve(start), number=1, repeat=5)))
print(json.dumps({"seconds": np.median(times), "value": solve(start)[0].real}))
