import sys
import warnings
from importlib import import_module

MODULES = ("fits", "batches", "regression", "memory", "reading")

warnings.simplefilter("ignore")
print("| Task | survest | Peer | Its figure | Ratio | Target |\n|---|--:|---|--:|--:|--:|")
for name in sys.argv[1:] or MODULES:
    for row in import_module(f"benchmarks.{name}").rows():
        print(f"| {' | '.join(row)} |", flush=True)
