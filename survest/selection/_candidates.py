"""The candidates of a search, and what tells them apart."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from sklearn.base import clone
from sklearn.model_selection import ParameterGrid

from survest._lifelines import LifetimeFitter
from survest._likelihood._links import EFFECTS, Links
from survest.data._covariates import Encoding
from survest.estimators import AFTRegressor, SurvivalRegressor
from survest.estimators._estimator import Estimator
from survest.exceptions import _unknown_name
from survest.families import Family, get_family, list_families
from survest.families._family import form_of
from survest.methods._recipe import get_method, name_of
from survest.selection._baselines import is_lifelines
from survest.selection._evaluation import Sample

# Distinct, identifiable, and free of the unit of time.
_DEFAULT = (
    "exponential", "weibull", "lognormal", "loglogistic", "gamma", "generalized_gamma", "gompertz", "lomax", "burr12",
    "inverse_weibull", "inverse_weibull_poisson", "inverse_weibull_geometric", "generalized_inverted_exponential",
    "generalized_exponential", "exponentiated_weibull",
)  # fmt: skip
_FLEXIBLE = ("piecewise_exponential", "weibull_cure", "weibull_mixture", "weibull_two_modes", "generalized_f")
_MODEL = ("effect", "formula", "ancillary", "fixed", "bounds", "penalizer", "l1_ratio", "robust")


def entries_of(families: Any, grids: list[Any]) -> list[Any]:
    """What `families` stands for."""
    if families is None:
        return ["weibull"] if all("family" in grid for grid in grids) else list(_DEFAULT)
    if not isinstance(families, str | Family):
        return list(families)
    if families == "flexible":
        scales = "hazard", "odds", "normal"
        splines = (get_family("spline", n_knots=count, scale=scale) for scale in scales for count in range(1, 5))
        return [*_DEFAULT, *splines, *_FLEXIBLE]
    return list(list_families()) if families == "all" else [families]


class Candidate(NamedTuple):
    estimator: Any
    params: dict[str, Any]


def candidates(entries: list[Any], grids: list[Any], sample: Sample, seed: int, method: str) -> Iterator[Candidate]:
    """Every entry at every point of the grid. A name that is wrong raises here, before anything is fitted."""
    kind, formulas = LifetimeFitter if sample.X is None else SurvivalRegressor, set()
    plain = AFTRegressor if sample.X is not None and _aft_will_do(sample.X, grids) else kind
    for entry in entries:
        if is_lifelines(entry) and sample.X is None:
            yield Candidate(entry, {"family": f"lifelines.{type(entry).__name__}"})
            continue
        if not isinstance(entry, str | Family | kind):
            kinds = "a fitter of ours, or a parametric fitter of lifelines" if sample.X is None else "SurvivalRegressor"
            raise ValueError(f"Each of `families` must be a name, a Family or {kinds}, not {entry!r}.")
        base = entry if isinstance(entry, kind) else plain(entry, method=method)
        if base is not entry and sample.X is not None and (effect := _usual_effect(get_family(entry))) != "time":
            base = SurvivalRegressor(entry, effect=effect, method=method)
        for point in ParameterGrid(grids):
            estimator = clone(base).set_params(**clone(point, safe=False))
            get_method(estimator.method)
            if estimator.random_state is None:
                estimator.random_state = seed
            if (effect := getattr(estimator, "effect", "time")) not in EFFECTS:
                raise _unknown_name("effect", effect, EFFECTS)
            if (formula := getattr(estimator, "formula", None)) is not None and repr(formula) not in formulas:
                formulas.add(repr(formula))
                Encoding.learn(sample.X, [formula], sample.data)
            family = get_family(estimator.family)
            yield Candidate(estimator, {"family": entry if isinstance(entry, str | Family) else family.name} | point)


def _aft_will_do(X: Any, grids: list[Any]) -> bool:
    """Whether the columns are all numbers, and the grid asks for nothing that an `AFTRegressor` lacks."""
    if not {name.partition("__")[0] for grid in grids for name in grid} <= AFTRegressor().get_params().keys():
        return False
    try:
        Encoding.learn(X, [None], None, numbers_only=True)
    except (TypeError, ValueError):
        return False
    return True


def _usual_effect(family: Family) -> str:
    """Knots and breakpoints leave no scale for an effect on time, so such a family takes the effect that it absorbs."""
    if not form_of(family).placed_slots:
        return "time"
    return next((each for each in EFFECTS[1:] if not Links.of(family, each, (None,)).is_warped), "hazard")


def settings_of(found: list[Candidate]) -> dict[str, list[Any]]:
    """Each candidate's value of every argument in the grid, and of any other that differs between candidates."""
    ours = [each.estimator for each in found if isinstance(each.estimator, Estimator)]
    differing = [name for name in _MODEL if len({repr(getattr(each, name, None)) for each in ours}) > 1]
    if len({repr(get_method(each.method)) for each in ours}) > len({name_of(each.method) for each in ours}):
        differing.append("method")
    families = {get_family(each.family) for each in ours}
    has_namesakes = len({family.name for family in families}) < len(families)

    def settings(estimator: Any, params: dict[str, Any]) -> dict[str, Any]:
        if not isinstance(estimator, Estimator):
            return {}
        entry = form_of(get_family(estimator.family)).catalogue_entry
        # The table has columns of its own for the family, and for a method's name.
        point = {k: v for k, v in params.items() if k != "family" and not (k == "method" and isinstance(v, str))}
        return (entry[1] if entry and has_namesakes else {}) | {k: getattr(estimator, k) for k in differing} | point

    rows = [settings(*each) for each in found]
    return {name: [row.get(name) for row in rows] for name in sorted({name for row in rows for name in row})}
