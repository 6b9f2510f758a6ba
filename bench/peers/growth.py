"""Times the norm of exp(t A) at evenly spaced times: one exponential, then a product and a norm for each."""
import json
import sys
import time

import numpy as np
from scipy.linalg import expm

A = np.array(json.load(open(sys.argv[1])))
horizon, count = float(sys.argv[2]), int(sys.argv[3])
best = np.inf
for _ in range(3):
    start = time.perf_counter()
    step = expm(A * horizon / (count - 1))
    power = np.eye(len(A))
    norms = [1.0]
    for _ in range(count - 1):
        power = power @ step
        norms.append(np.linalg.norm(power, 2))
    best = min(best, time.perf_counter() - start)
print(json.dumps({"seconds": best, "peak": max(norms)}))
