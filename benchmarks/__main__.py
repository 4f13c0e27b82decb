"""`python -m benchmarks [NAME ...]` runs the named benchmarks, or all, each in a process of its own."""

import pkgutil
import subprocess
import sys
from pathlib import Path

names = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
names = [name for name in names if name not in ("__main__", "common")]
if unknown := set(sys.argv[1:]) - set(names):
    sys.exit(f"There is no benchmark {unknown.pop()!r}. There are: {', '.join(names)}.")
for name in sys.argv[1:] or names:
    print(f"\n# {name}", flush=True)
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
