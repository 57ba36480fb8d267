"""`cc`, which keeps the objects of acados's model functions. Arguments: the folder for them, then those of `cc`."""

import hashlib
import shutil
import subprocess
import sys
from pathlib import Path

folder, *words = sys.argv[1:]
if "-c" in words and "_model/" in words[-1]:
    kept = Path(folder, hashlib.sha256(Path(words[-1]).read_bytes()).hexdigest() + ".o")
    made = words[words.index("-o") + 1]
    if kept.exists():
        shutil.copy(kept, made)
    else:
        subprocess.run(["cc", *words], check=True)
        shutil.copy(made, kept)
else:
    subprocess.run(["cc", *words], check=True)
