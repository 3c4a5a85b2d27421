"""A case is a family, a kind and size of sample, a method and a model. Its name seeds all that is random in it."""

import warnings
import zlib
from dataclasses import astuple, dataclass
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from survest import LifetimeFitter, SurvivalRegressor
from survest._likelihood._links import EFFECTS
from survest.exceptions import FitWarning, NoEstimateError
from survest.families import get_family, list_families
from survest.families._family import form_of
from survest.methods._recipe import METHODS
from tests.invariants.samples import KINDS, Rows, parent_times, times_under

PENALTIES = {"ridge": {"penalizer": 0.05}, "lasso": {"penalizer": 0.05, "l1_ratio": 0.8}}
REGRESSIONS = (*EFFECTS, "ancillary", "clusters", "bounded_regression", *PENALTIES)
SIZES = 5, 12, 30, 30, 100, 100, 300, 1500
# What a model may say in place of a fit, since models.md does not define it there.
REFUSALS = "does not apply here", "has no scale parameter", "no smooth maximum"


def seeded(*words):
    return np.random.default_rng(zlib.crc32(" ".join(map(str, words)).encode()))


def outcome(estimator, *args, **kwargs):
    """The fitted model, or the error that says why there is none."""
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        try:
            return estimator.fit(*args, **kwargs)
        except ValueError as error:
            if isinstance(error, NoEstimateError) or any(each in str(error) for each in REFUSALS):
                return error
            raise


def is_refusal(model):
    return isinstance(model, ValueError) and not isinstance(model, NoEstimateError)


def is_degenerate(model):
    """At a degenerate limit, and only there, a likelihood's predictions have no errors."""
    return model.diagnostics_.status == "boundary" and "closes in on" in model.diagnostics_.message


@dataclass(frozen=True)
class Case:
    family: str
    kind: str
    n: int
    method: str = "mle"
    model: str = "plain"  # or "bounded", or one of the REGRESSIONS
    seed: int = 0

    def __str__(self):
        return "-".join(map(str, astuple(self)))

    @classmethod
    def named(cls, name):
        family, kind, n, method, model, seed = name.split("-")
        return cls(family, kind, int(n), method, model, int(seed))

    def random(self, purpose):
        return seeded(self, purpose)

    @property
    def form(self):
        return form_of(get_family(self.family))

    @property
    def depends_on_the_unit(self):
        """Knots move with the unit of time, as a scale does."""
        return not (self.form.has_scale or self.form.placed_slots)

    @property
    def is_regression(self):
        return self.model in REGRESSIONS

    @property
    def draws(self):
        return "n_draws" in METHODS[self.method]().get_params()

    @property
    def is_likelihood(self):
        """Whether the fit maximises the likelihood itself."""
        return METHODS[self.method]._is_maximum_likelihood and self.model not in PENALTIES

    @cached_property
    def effect(self):
        if self.model in EFFECTS or not self.is_regression:
            return self.model if self.is_regression else "time"
        stretches = self.form.has_scale and not self.form.threshold
        return str(self.random("effect").choice(["time", "hazard"])) if stretches else "hazard"

    @cached_property
    def _parent(self):
        random = self.random("parent")
        spread = KINDS[self.kind][1] or random.uniform(0.25, 1.0)
        decades = (0.5, 1.3) if self.kind == "whole" else (-0.5, 1) if self.depends_on_the_unit else (-2, 4)
        return parent_times(spread, 10 ** random.uniform(*decades), random), spread

    @cached_property
    def pilot(self):
        """A member of the family, found by fitting it."""
        for _ in range(5):
            pilot = outcome(LifetimeFitter(self.family), self._parent[0](60))
            if not is_degenerate(pilot):
                break
        return pilot

    @cached_property
    def coefficients(self):
        size = self._parent[1] if self.effect == "time" else 1.0
        return self.is_regression * size * self.random("coefficients").normal(0, 0.5, 2)

    @cached_property
    def rows(self):
        """From the pilot's law; or for some plain fits, from the law that the pilot was fitted to."""
        random, n, law = self.random("rows"), self.n, self.pilot.distribution_
        X = np.c_[random.normal(0.5, 1, n), random.permutation(n) % 2]
        life = times_under(self.effect, X @ self.coefficients, law, random)
        if not self.is_regression and (KINDS[self.kind][1] or random.random() < 0.3):
            life = self._parent[0](n)
        end = life[life < 1e12].max(initial=1e-3)  # a cured unit is seen for as long as any other
        life = life.clip(1e-30)
        upper = np.where(life > end, np.inf, life)
        rows = Rows(np.minimum(life, end), upper, np.zeros(n), np.ones(n), X, random.integers(n // 2, size=n))
        return KINDS[self.kind][0](rows, random)

    @cached_property
    def bounds(self):
        """One parameter, kept to one side of the pilot's value, or near it."""
        if "bounded" not in self.model:
            return None
        random = self.random("bounds")
        name, domain, *_ = self.form.parameters[random.integers(len(self.form.names))]
        with np.errstate(all="ignore"):
            middle = np.clip(domain.link(self.pilot.params_[f"{name}_"]), -25, 25)
        low, high = sorted(float(domain.unlink(middle + each)) for each in random.uniform([-0.3, 0], [0, 0.3]))
        return {name: [(low, high), (high, None), (None, low)][random.integers(3)]}

    def estimator(self, **changes):
        method = METHODS[self.method](n_draws=2000) if self.draws else self.method
        options = {"family": self.family, "method": method, "bounds": self.bounds, "random_state": 0}
        if not self.is_regression:
            return LifetimeFitter(**options | changes)
        if self.model == "ancillary":
            options["ancillary"] = {self.form.names[-1]: ["group"]}
            options["formula"] = "x"
        return SurvivalRegressor(effect=self.effect, **options | PENALTIES.get(self.model, {}) | changes)

    def covariates(self, rows):
        """The arguments that come first in a regression's methods."""
        return [pd.DataFrame(rows.X, columns=["x", "group"])] if self.is_regression else []

    def fit(self, rows, **changes):
        return outcome(self.estimator(**changes), *self.covariates(rows), rows.lifetimes(self.model == "clusters"))

    @property
    def fitted(self):
        return _fitted(self)


@lru_cache(maxsize=2)
def _fitted(case):
    return case.fit(case.rows)


def _drawn(family, seed, **given):
    random = seeded(family, seed, given)
    chosen = {"kind": str(random.choice(list(KINDS))), "n": int(random.choice(SIZES))} | given
    if "model" in chosen:  # these cost more for each row
        least, most = 30 if chosen["model"] in REGRESSIONS else 5, 100 if "method" in chosen else 300
        chosen["n"] = int(np.clip(chosen["n"], least, most))
    return Case(family, seed=seed, **chosen)


def wide(seed=0):
    """Each family meets each kind of sample, each method and each model; the rest of a case is drawn."""
    for family in list_families():
        random, others = seeded(family, seed), [each for each in METHODS if each != "mle"]
        yield from (_drawn(family, seed, kind=kind) for kind in KINDS)
        yield from (_drawn(family, seed, model=model) for model in ("bounded", *REGRESSIONS))
        for method in others:
            yield _drawn(family, seed, method=method, model=str(random.choice(["plain", "bounded"])))
        size = len(get_family(family).parameter_names)
        if size < 4:
            method, model = (str(random.choice(each)) for each in (["em", "bayes"], REGRESSIONS))
            yield _drawn(family, seed, method=method, model=model)
        yield _drawn(family, seed, n=100_000 if size < 3 else 3000)


def quick():
    """Each family, kind, method and model at least once."""
    kinds = list(KINDS)
    for at, family in enumerate(list_families()):
        yield Case(family, kinds[at % len(kinds)], 100)
    for at, model in enumerate(REGRESSIONS):
        yield Case(("weibull", "lognormal", "loglogistic")[at % 3], kinds[at % len(kinds)], 100, model=model)
    for method in METHODS:
        yield Case("weibull", "uniform", 30, method)
        yield Case("lognormal", "complete", 30, method, "bounded")
    yield from (Case("weibull", "entry", n) for n in (5, 100_000))
    # A probit effect takes the density at a threshold to infinity in the first of these, and to 0 in the second.
    yield from (Case("pareto", "whole", 30, "mle", "probit", 1), Case("pareto", "counts", 30, "mle", "probit", 2))
