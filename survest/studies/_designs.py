"""What a simulation study draws: each design's units, their true laws, and the test that censors them."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from survest._likelihood._model import Model
from survest.censoring._scheme import Scheme, run_tests, units_of
from survest.data._batch import Batch
from survest.data._frames import as_frame, is_frame
from survest.estimators._regressor import SurvivalRegressor
from survest.families._distribution import parameters_of
from survest.inference._fit import fit_of, matrix_of


class Experiment(NamedTuple):
    law: Any  # one for all the units, or an array with one for each
    n: int
    scheme: Scheme | None

    def draw(self, count: int, random: np.random.Generator) -> Batch:
        if self.scheme is not None:
            batch = run_tests(self.scheme, self.law, count, random)
        else:
            batch = Batch(lifetimes := self.law.rvs(size=(count, self.n), random_state=random), lifetimes)
        if np.isinf(batch.lower).any():
            raise ValueError("Some units never fail, so there is no complete sample. Use the design TypeI(n, time).")
        if not (batch.lower > 0).all():
            raise ValueError("The distribution gave a lifetime that is not positive.")
        return batch


class Design(NamedTuple):
    label: Any
    experiment: Experiment
    X: Any


def read_designs(truth: Any, design: Any) -> list[Design]:
    if not (isinstance(truth, SurvivalRegressor) or hasattr(truth, "rvs")):
        raise ValueError("distribution must have its parameters, as get_family('weibull')(10, 1.5) does.")
    entries = list(design) if np.iterable(design) and not (_is_table(design) or _is_pair(design)) else [design]
    designs = [_design(truth, each, place) for place, each in enumerate(entries or [design])]
    plain = [each for each, read in zip(entries, designs, strict=True) if read.X is None]
    if len(set(plain)) < len(plain):
        raise ValueError("design lists the same entry twice. Raise n_replications instead.")
    return designs


def _is_table(entry: Any) -> bool:
    return is_frame(entry) or (isinstance(entry, np.ndarray) and entry.ndim == 2)


def _is_pair(entry: Any) -> bool:
    return isinstance(entry, tuple) and len(entry) == 2 and _is_table(entry[0]) and isinstance(entry[1], Scheme)


def _design(truth: Any, entry: Any, place: int) -> Design:
    if _is_table(entry) or _is_pair(entry):
        X, scheme = entry if _is_pair(entry) else (entry, None)
        X = as_frame(X) if isinstance(X, Mapping) else X
        if not len(X) or (scheme is not None and units_of(scheme) != len(X)):
            raise ValueError(f"X must have a row for each unit of {scheme or 'the sample'}, but has {len(X)} rows.")
        if isinstance(truth, SurvivalRegressor):
            fit = fit_of(truth)
            truth = fit.model.laws(fit.estimates.raw[0], matrix_of(truth, X))
        return Design(f"X{place + 1}, {scheme or len(X)}", Experiment(truth, len(X), scheme), X)
    if isinstance(truth, SurvivalRegressor):
        raise ValueError("A regression needs covariates: give a frame X as the design, or a pair (X, scheme).")
    if isinstance(entry, Scheme):
        return Design(repr(entry), Experiment(truth, units_of(entry), entry), None)
    if isinstance(entry, Integral) and int(entry) > 0:
        return Design(entry, Experiment(truth, int(entry), None), None)
    raise ValueError(
        "design must be a sample size, a censoring scheme, a frame of covariates, a pair (X, scheme), or a list of "
        f"them, not {entry!r}."
    )


def true_values(truth: Any, model: Model) -> list[float]:
    """A model's values are true only if it holds the truth: the same family and effect, and at least its terms."""
    known: dict[str, float] = {}
    if isinstance(truth, SurvivalRegressor):
        fit = fit_of(truth)
        is_alike = fit.model.effect == model.effect or not fit.model.n_effects
        if is_alike and fit.family == model.family and {*fit.model.labels} <= {*model.labels}:
            known = dict(zip(fit.model.labels, fit.estimates.values[0], strict=True))
    else:
        known = {f"{name}_": value for name, value in (parameters_of(truth, model.family) or {}).items()}
    return [known.get(label, 0.0 if known else np.nan) for label in model.labels]
