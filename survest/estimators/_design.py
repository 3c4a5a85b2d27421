"""A regression's inputs: the covariates, the outcome, and the well-conditioned columns that are fitted."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from survest._likelihood._problem import Covariates
from survest.data import Lifetimes, _checks
from survest.data._lifetimes import as_lifetimes

_CHUNK = 4_000  # rows standardised at a time, so that no second copy of X is needed on the way


def read_covariates(X: Any) -> tuple[np.ndarray, list[str] | None]:
    """X as finite floats, and its column labels if it is a frame."""
    names = None
    if issparse(X):
        X = X.toarray()
    elif not isinstance(X, pd.DataFrame) and hasattr(X, "columns"):
        X = pd.DataFrame(np.asarray(X), columns=list(X.columns))
    if isinstance(X, pd.DataFrame):
        names = list(map(str, X.columns))
        if X.columns.has_duplicates:
            raise ValueError(f"X has two columns named {X.columns[X.columns.duplicated()][0]!r}. Rename one.")
    table = X if isinstance(X, pd.DataFrame) else np.asarray(X)
    if table.ndim != 2:
        raise ValueError(
            f"X must have two dimensions, not the shape {table.shape}. Reshape your data to (rows, columns)."
        )
    if len(table) == 0:
        raise ValueError("X is empty: at least one row is needed.")
    kinds = [dtype.kind for dtype in table.dtypes] if isinstance(table, pd.DataFrame) else [table.dtype.kind]
    if "c" in kinds:
        raise ValueError("Complex data not supported: X must hold real numbers.")
    labels = names or default_names(table.shape[1])
    if not set(kinds) <= set("fiub"):
        for label, (_, column) in zip(labels, pd.DataFrame(table).infer_objects().items(), strict=True):
            if column.dtype.kind not in "fiub" and pd.api.types.infer_dtype(column) not in _NUMBERS:
                cure = "Encode it as numbers, with OneHotEncoder or pandas.get_dummies."
                raise ValueError(f"The column {label!r} of X holds text, categories or dates. {cure}")
        table = pd.DataFrame(table).map(lambda cell: np.nan if pd.isna(cell) else cell)
    matrix = table.to_numpy(float, na_value=np.nan) if isinstance(table, pd.DataFrame) else np.asarray(table, float)
    if not (finite := np.isfinite(matrix)).all():
        at = int(finite.all(axis=0).argmin())
        problem = "covariates cannot be NaN or inf. Impute the value or drop the row."
        _checks.refuse(~finite[:, at], matrix[:, at], f"The column {labels[at]!r} of X", problem)
    return matrix, names


_NUMBERS = ("floating", "integer", "mixed-integer-float", "boolean", "decimal", "empty")


def default_names(count: int) -> list[str]:
    return [f"x{index}" for index in range(count)]


def require_same_columns(fitted: list[str], given: list[str]) -> None:
    for problem, these, those in (("lacks", fitted, given), ("was not fitted with", given, fitted)):
        if odd := [name for name in these if name not in those]:
            subject = "X" if problem == "lacks" else "The model"
            raise ValueError(f"{subject} {problem} the column {odd[0]!r}. Pass X[model.feature_names_in_].")
    for expected, found in zip(fitted, given, strict=True):
        if expected != found:
            raise ValueError(
                f"X has the column {found!r} where the model was fitted with {expected!r}: the order must be the same. "
                "Pass X[model.feature_names_in_]."
            )


def is_outcome(y: Any) -> bool:
    """Whether y holds times as well as events."""
    if isinstance(y, Lifetimes) or getattr(getattr(y, "dtype", None), "names", None):
        return True
    return np.asarray(y).shape[1:] == (2,)


def read_outcome(X: Any, y: Any, n_rows: int, sample_weight: Any = None) -> Lifetimes:
    """y as `Lifetimes`."""
    if y is None:
        raise ValueError("A regression requires y to be passed, but the target y is None.")
    _checks.require_same_order(X=X, y=y, sample_weight=sample_weight)
    if not is_outcome(y):
        data = Lifetimes(y)
    elif isinstance(y, Lifetimes) or len(getattr(getattr(y, "dtype", None), "names", None) or "..") != 2:
        data = as_lifetimes(y)
    else:
        data = _time_and_event(pd.DataFrame(y), is_structured=isinstance(y, np.ndarray) and y.ndim == 1)
    if len(data) != n_rows:
        raise ValueError(f"X has {n_rows} rows but y has {len(data)}: they must have the same length.")
    return as_lifetimes(data, weights=sample_weight)


def _time_and_event(y: pd.DataFrame, is_structured: bool) -> Lifetimes:
    columns = [column for _, column in y.items()]
    flags = [((column == 0) | (column == 1) | column.isna()).all() for column in columns]
    if flags[0] == flags[1]:
        flags = [column.dtype.kind == "b" for column in columns]
    cure = "Pass Lifetimes(durations, event_observed) or Lifetimes.from_intervals(lower, upper) as y."
    if flags[0] == flags[1]:
        raise ValueError(
            f"The roles of y's columns {y.columns[0]!r} and {y.columns[1]!r} are ambiguous: exactly one must hold only "
            f"0 and 1, or booleans, to be the event. {cure}"
        )
    event, time = columns if flags[0] else columns[::-1]
    # Some of scikit-survival's own arrays flag their events in a field called "cens" or "censor".
    if re.search(f"(?<!un){'censored' if is_structured else 'cens'}|suspend|alive|surviv", str(event.name).lower()):
        raise ValueError(f"y's column {event.name!r} is ambiguous: 1 could mean an event or a censored row. {cure}")
    return Lifetimes(time, event)


class Design(NamedTuple):
    covariates: Covariates
    constant: np.ndarray  # for each of the user's columns
    collinear: np.ndarray


def whiten(matrix: np.ndarray, names: list[str], data: Lifetimes, penalizer: float) -> Design:
    """Of all the coefficients with the same predictions, collinear columns get the smallest once standardised."""
    shares, present = data.weights / data.weights.sum(), data.weights > 0
    counted = matrix if present.all() else matrix[present]
    low, high = counted.min(axis=0), counted.max(axis=0)
    constant, means = high - low <= 4e-16 * np.maximum(-low, high), shares @ matrix
    spans = np.where(constant, np.inf, high - low)
    chunks = [slice(start, start + _CHUNK) for start in range(0, len(matrix), _CHUNK)]

    def scaled(rows: slice) -> np.ndarray:
        return (matrix[rows] - means) / spans * np.sqrt(shares[rows, None])

    gram = np.sum([part.T @ part for part in map(scaled, chunks)], axis=0)
    deviations = np.where(constant, 1.0, np.sqrt(gram.diagonal()))
    variances, axes = np.linalg.eigh(gram / np.outer(deviations, deviations))
    lengths = np.sqrt(abs(variances))
    if (lengths < 1e-3).any():  # the Gram matrix has lost half the digits, and a slower QR decomposition keeps them
        triangle = np.zeros_like(gram)
        for rows in chunks:
            triangle = np.array(np.linalg.qr(np.vstack([triangle, scaled(rows)]), mode="r"))
        axes, lengths, _ = np.linalg.svd((triangle / deviations).T)
    kept, sizes = lengths > 1e-7, deviations * spans
    to_coefficients = axes[:, kept] / lengths[kept] / sizes[:, None]

    whitened = np.empty((len(matrix), kept.sum()), order="F")
    for rows in chunks:
        whitened.T[:, rows] = to_coefficients.T @ (matrix[rows] - means).T
    whitened[~present] = 0.0
    times = data.durations
    log_times = np.log(np.maximum(times, times.min(where=times > 0, initial=np.inf).clip(max=1e300)))
    log_times, stiffness = log_times - shares @ log_times, penalizer / lengths[kept] ** 2
    start = (shares * log_times) @ whitened / (1 + stiffness * (shares @ log_times**2))  # ridge regression
    penalty, sizes = np.diag(stiffness * data.weights.sum()), np.where(constant, 0.0, sizes)
    covariates = Covariates(whitened, to_coefficients, names, means, sizes, penalty, start)
    return Design(covariates, constant, (np.linalg.norm(axes[:, ~kept], axis=1) > 1e-5) & ~constant)
