"""What a stored model says, of itself or of a file of covariates."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

import survest
from survest.cli._analysis import answer, overall
from survest.cli._answers import Questions, Record, facts, lives, parts_of
from survest.cli._arguments import OPENING
from survest.cli._messages import in_rows
from survest.estimators._causes import best_of
from survest.exceptions import _warn
from survest.inference._fit import fit_of
from survest.io._read import read_frame


def predict(arguments: Namespace, asked: Questions) -> Record:
    model = best_of(_load(arguments.model))
    parts = [best_of(each) for each in parts_of(model).values()]
    fits = list(map(fit_of, parts))
    for fit in fits:
        _warn(fit.estimates.message[0])
    regressors = [part for part, fit in zip(parts, fits, strict=True) if fit.model.predictors]
    if arguments.file is None:
        if regressors and any(asked) and any(fit.matrix is None for fit in fits):
            raise ValueError("The model is a regression, and holds no training rows. Give a FILE of covariates.")
        return {"model": arguments.model} | answer(model, asked)
    if not regressors:
        raise ValueError("The model has no covariates, so it takes no FILE. Give times with --at.")

    source = sys.stdin.buffer if arguments.file == "-" else arguments.file
    frame = read_frame(source, **{name: getattr(arguments, name) for name in OPENING})
    X = _covariates(frame, regressors)
    with in_rows(frame.index):
        found = lives(model, asked, X)
    shown = frame[list(dict.fromkeys([frame.columns[0], *X.columns]))].to_dict("index")  # the first may name the row
    rows = [{"row": row, "covariates": shown[row], **each} for row, each in zip(frame.index, found, strict=True)]
    return {"model": arguments.model} | overall(list(map(facts, parts))) | {"predictions": rows}


def _load(name: str) -> Any:
    content = Path(name).expanduser().read_bytes()
    try:
        return survest.from_json(content)
    except ValueError as error:
        if b'"format"' in content:
            raise ValueError(f"{name}: {error}") from None
        raise ValueError(f"{name} is not a stored model. Write one with 'survest fit FILE --save MODEL'.") from None


def _covariates(frame: pd.DataFrame, regressors: list[Any]) -> pd.DataFrame:
    """The file's columns that the model knows, in its order; or all, for a model of columns without names."""
    known = dict.fromkeys(name for each in regressors for name in getattr(each, "feature_names_in_", ()))
    if known and not known.keys() & set(frame):
        wanted, found = (", ".join(map(repr, list(names)[:12])) for names in (known, frame))
        raise ValueError(f"The model's columns are {wanted}, but the file's are {found}.")
    return frame[[name for name in known if name in frame]] if known else frame
