"""Times SciPy's place_poles on the plants in a JSON file, and gives the condition of each closed loop's eigenvectors."""
import json
import sys
import time
import warnings

import numpy as np
from scipy.signal import place_poles

warnings.simplefilter("ignore")
seconds, conditions = 0, []
for plant in json.load(open(sys.argv[1])):
    A, B = np.array(plant["A"]), np.array(plant["B"])
    start = time.perf_counter()
    gain = place_poles(A, B, [complex(z["re"], z["im"]) for z in plant["poles"]]).gain_matrix
    seconds += time.perf_counter() - start
    conditions.append(np.linalg.cond(np.linalg.eig(A - B @ gain)[1]))
print(json.dumps({"seconds": seconds, "conditions": conditions}))
