"""The real stability radius of a delay system in a JSON file, from 2000 frequencies."""
import json
import sys
import time

import numpy as np
from scipy.linalg import solve, svdvals
from scipy.optimize import minimize_scalar

model = json.load(open(sys.argv[1]))
A, C, delays = np.array(model["A"]), np.array(model["C"]), np.array(model["delays"])
identity = np.eye(A.shape[1])


def mu(frequency: float) -> float:
    lags = np.exp(-1j * frequency * delays)[:, None, None]
    G = np.vstack(C * lags) @ solve(1j * frequency * identity - (A * lags).sum(0), identity)
    second = lambda gamma: svdvals(np.block([[G.real, -gamma * G.imag], [G.imag / gamma, G.real]]))[1]
    return minimize_scalar(second, bounds=(1e-6, 1), method="bounded").fun


start = time.perf_counter()
peak = max(map(mu, np.linspace(0, 10, 2000)))
print(json.dumps({"seconds": time.perf_counter() - start, "value": 1 / peak}))
