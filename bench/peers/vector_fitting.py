"""scikit-rf's auto_fit on its own Touchstone samples, and on any files that are named: order, error and time of each."""
import glob
import json
import os
import sys
import time
import warnings

import numpy as np
import skrf
from skrf.vectorFitting import VectorFitting

warnings.simplefilter("ignore")
rows = []
for path in sorted(glob.glob(os.path.join(os.path.dirname(skrf.__file__), "data", "*.s*p"))) + sys.argv[1:]:
    network = skrf.Network(path)
    seconds = float("inf")
    for _ in range(2):
        fit = VectorFitting(network)
        start = time.perf_counter()
        fit.auto_fit()
        seconds = min(seconds, time.perf_counter() - start)
    ports = range(network.nports)
    fitted = np.array([[fit.get_model_response(i, j, network.f) for j in ports] for i in ports]).transpose(2, 0, 1)
    error = np.linalg.norm(fitted - network.s) / np.linalg.norm(network.s)
    rows.append({"path": path, "order": int(fit.get_model_order(fit.poles)), "error": float(error), "seconds": seconds})
print(json.dumps(rows))
