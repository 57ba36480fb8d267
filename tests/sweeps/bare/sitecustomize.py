"""With this folder on its path, Python has neither fork nor process groups, as on Windows."""

import os

for name in ("fork", "killpg"):
    vars(os).pop(name, None)
