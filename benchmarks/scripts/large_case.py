"""What the peers' scripts for the large problem share. Their arguments are m, p and the coupling."""

import sys

import numpy as np

GRID = np.array([0, 0.1, 0.2, 0.4, 0.8, 1.5, 3, 6, 12, 25, 50, 60, 80, 100, 120])
REFERENCE = 1 - np.exp(-GRID)


def arguments() -> tuple[int, int, str]:
    return int(sys.argv[1]), int(sys.argv[2]), sys.argv[3]
