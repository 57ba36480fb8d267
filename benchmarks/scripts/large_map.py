"""The first cycle's time for each solver, m and p. The arguments are the sizes."""

import json
import sys

from large_loopwright import measured

sizes = [int(size) for size in sys.argv[1:]]
measured(1, 1, "full", "active_set", 2)  # the first solve of a process pays for loading libraries
seconds = {
    solver: [[measured(m, p, "full", solver, 2)["first"] for p in sizes] for m in sizes]
    for solver in ("interior_point", "active_set")
}
print(json.dumps(seconds))
