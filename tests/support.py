"""Reference figures and samples for the tests."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from lifelines.datasets import load_lung

from survest import LifetimeFitter, Lifetimes, datasets
from survest.censoring import TypeII
from survest.exceptions import FitWarning
from survest.families import Family

ROOT = Path(__file__).parents[1]
# R's samples are not ours to bundle. The tests that need them run where they lie beside the checkout.
OUTSIDE = ROOT.parent / "shared" / "data"
ignore_fit_warnings = pytest.mark.filterwarnings("ignore::survest.exceptions.FitWarning")


def reference(name, what=""):
    rows = json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())
    return [row for row in rows if row.get("what", "").startswith(what)]


def row_name(row):
    return "-".join(str(row[key]) for key in ("id", "dataset", "family") if key in row)


def table(name):
    if hasattr(datasets, f"load_{name}"):
        return getattr(datasets, f"load_{name}")()
    if name == "lung":
        return load_lung().rename(columns={"status": "event"})
    if not (OUTSIDE / f"{name}.csv").exists():
        pytest.skip(f"the {name} sample is not bundled")
    return pd.read_csv(OUTSIDE / f"{name}.csv")


def sample(name, type_ii_failures=None):
    rows = table(name)
    if type_ii_failures:
        return TypeII(len(rows), type_ii_failures).apply(rows["time"])
    more = {"entry": rows.get("entry"), "weights": rows.get("weight")}
    if "lower" in rows:
        return Lifetimes.from_intervals(rows["lower"], rows["upper"], **more)
    return Lifetimes(rows["time"], rows["event"], **more)


def quiet_fit(family, data, **options):
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        return LifetimeFitter(family, **options).fit(data)


def censored(kind, times, random):
    """A complete sample as it would be seen under one kind of censoring. A cured unit is seen to the end."""
    finite = times[times < np.inf]
    early, middle, late = np.quantile(finite, [0.15, 0.5, 0.85])
    end = finite.max() if kind != "right" else np.where(random.random(len(times)) < 0.3, late, finite.max())
    lower, upper, entry = np.minimum(times, end), np.where(times <= end, times, np.inf), None
    if kind == "left":
        lower, upper = np.where(times < early, 0, lower), np.where(times < early, early, upper)
    elif kind == "interval":
        cuts = np.r_[0, np.quantile(finite, np.linspace(0.02, 0.98, 25)), np.inf]
        lower, upper = (cuts[np.searchsorted(cuts, times) - back] for back in (1, 0))
    elif kind == "entry":
        entry = np.where(random.random(len(times)) < 0.5, random.uniform(early, middle, len(times)), 0)
        lower, upper, entry = (each[times > entry] for each in (lower, upper, entry))
    return Lifetimes.from_intervals(lower, upper, entry=entry)


class LinearHazard(Family):
    parameters = {"scale": "scale", "wear": "positive"}

    def log_survival(self, x, wear):
        return -x - wear * x**2 / 2
