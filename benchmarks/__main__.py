import argparse
import warnings
from fnmatch import fnmatch
from importlib import import_module

from benchmarks.measure import print_table

MODULES = ("fits", "batches", "regression", "memory", "reading", "partitioned")


def cases(asked):
    """A module has `CASES`, which maps names to functions that yield rows, or else one such function, `rows`."""
    name, _, pattern = asked.partition(":")
    if name not in MODULES:
        parser.error(f"there is no group {name!r}; the groups are {', '.join(MODULES)}")
    module = import_module(f"benchmarks.{name}")
    every = getattr(module, "CASES", None) or {"all": module.rows}
    if not (found := {f"{name}:{case}": rows for case, rows in every.items() if fnmatch(case, pattern or "*")}):
        parser.error(f"{name} has no case {pattern!r}; its cases are {', '.join(every)}")
    return found


parser = argparse.ArgumentParser("python -m benchmarks", description="Speed and memory, as ratios to peers.")
parser.add_argument("asked", nargs="*", default=MODULES, metavar="GROUP[:CASE]", help="such as fits or 'fits:weibull*'")
parser.add_argument("--list", action="store_true", help="name the cases, and run none")
arguments = parser.parse_args()
warnings.simplefilter("ignore")
chosen = {name: rows for asked in arguments.asked for name, rows in cases(asked).items()}
if arguments.list:
    print(*chosen, sep="\n")
else:
    print_table(row for rows in chosen.values() for row in rows())
