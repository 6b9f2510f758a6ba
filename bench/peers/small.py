"""Times one job on each small model in a JSON file: SLICOT's routines through Slycot, or python-control."""
import json
import sys
import time
import warnings

import control
import numpy as np
import slycot

warnings.simplefilter("ignore")
job, path = sys.argv[1:]
models = [[np.asfortranarray(model[name], dtype=float) for name in "ABCD"] for model in json.load(open(path))]


def hinf(A, B, C, D, E):
    return slycot.ab13dd("C", "I", "S", "Z", len(A), B.shape[1], len(C), A, E, B, C, D, 1e-10)[0]


def h2(A, B, C, D, E):
    return slycot.ab13bd("C", "H", len(A), B.shape[1], len(C), A.copy("F"), B.copy("F"), C.copy("F"), D.copy("F"))


def margins(system):
    return control.margin(system)[1]


def step(system):
    return control.step_info(system)["SteadyStateValue"]


work = {"hinf": hinf, "h2": h2, "margins": margins, "step": step}[job]
if job in ("hinf", "h2"):
    cases = [[*model, np.eye(len(model[0]), order="F")] for model in models]
else:
    cases = [[control.ss(*model)] for model in models]
best = np.inf
for _ in range(20 if job in ("hinf", "h2") else 5):
    start = time.perf_counter()
    values = [work(*case) for case in cases]
    best = min(best, time.perf_counter() - start)
print(json.dumps({"seconds": best, "values": [float(value) if np.isfinite(value) else None for value in values]}))
