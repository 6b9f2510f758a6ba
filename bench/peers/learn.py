"""Times scikit-learn, with its defaults, on a matrix in a NumPy file: `factors` at rank 20, or `components`."""
import json
import sys
import time
import warnings

import numpy as np
from sklearn.decomposition import NMF, FastICA

warnings.simplefilter("ignore")
data = np.load(sys.argv[2])
data = np.ascontiguousarray(data if sys.argv[1] == "factors" else data.T)
seconds = []
for _ in range(3):
    model = NMF(20, random_state=0) if sys.argv[1] == "factors" else FastICA(whiten="unit-variance", random_state=0)
    start = time.perf_counter()
    model.fit_transform(data)
    seconds.append(time.perf_counter() - start)
if sys.argv[1] == "factors":
    print(json.dumps({"seconds": min(seconds), "residual": model.reconstruction_err_ / np.linalg.norm(data)}))
else:
    print(json.dumps({"seconds": min(seconds), "unmixing": model.components_.tolist()}))
