"""Writes a Matrix Market file of random entries in random order, and times SciPy reading it."""
import json
import sys
import time

import numpy as np
import scipy.io
import scipy.sparse

path, count = sys.argv[1], int(sys.argv[2])
random, order = np.random.default_rng(1), count // 10
places = random.integers(order, size=(2, count))
scipy.io.mmwrite(path, scipy.sparse.coo_matrix((random.normal(size=count), places), shape=(order, order)))
best = np.inf
for _ in range(3):
    start = time.perf_counter()
    matrix = scipy.io.mmread(path)
    best = min(best, time.perf_counter() - start)
print(json.dumps({"seconds": best, "sum": matrix.sum()}))
