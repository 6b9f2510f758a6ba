"""Times SciPy's Lyapunov solver on the matrices in a MAT-file."""
import json
import sys
import timeit

from scipy.io import loadmat
from scipy.linalg import solve_continuous_lyapunov

data = loadmat(sys.argv[1])
A, Q = data["A"], data["B"]
print(json.dumps({"seconds": min(timeit.repeat(lambda: solve_continuous_lyapunov(A, -Q), number=1, repeat=2))}))
