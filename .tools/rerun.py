"""Rerun the notebooks that have cells under a flag, those cells included, and store the outputs.

Usage: rerun.py reproduce|bench
"""

import subprocess
import sys
from pathlib import Path

RUN = """
import sys
from pathlib import Path
from nbdev.test import test_nb
path, flag = sys.argv[1:]
passed, seconds = test_nb(path, ["reproduce", "bench"], [flag], save=True, cell_timeout=None)
print(f"{Path(path).name}: {'done' if passed else 'FAILED'} in {seconds:.0f} s")
sys.exit(not passed)
"""


def main(flag: str) -> int:
    paths = [
        p for p in sorted(Path("nbs").rglob("*.ipynb")) if f'"#| {flag}' in p.read_text("utf-8")
    ]
    return max(subprocess.call([sys.executable, "-c", RUN, p.resolve(), flag]) for p in paths)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
