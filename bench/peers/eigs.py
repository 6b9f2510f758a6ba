"""Times SciPy's eigs for the rightmost eigenvalue of a Matrix Market file, at a given tolerance."""
import json
import sys
import time

import numpy as np
import scipy.io
from scipy.sparse.linalg import eigs

A = scipy.io.mmread(sys.argv[1]).tocsr()
times = []
for seed in range(9):
    start = time.perf_counter()
    values, _ = eigs(A, 1, which="LR", tol=float(sys.argv[2]), v0=np.random.default_rng(seed).normal(size=A.shape[0]))
    times.append(time.perf_counter() - start)
print(json.dumps({"seconds": min(times), "value": values[0].real}))
