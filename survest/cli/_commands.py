"""What each command does. The result is a record of plain data, shown as text, as JSON or as a page."""

import io
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import survest
from survest.cli._analysis import Sample, answer, counts, estimator_for, with_causes
from survest.cli._answers import Questions, Record
from survest.cli._arguments import OPENING, READING
from survest.cli._files import check_targets, write_whole
from survest.cli._groups import by_group
from survest.cli._messages import collected
from survest.cli._page import as_html, figures
from survest.cli._pictures import pages, picture
from survest.cli._predict import predict
from survest.cli._text import as_json, as_text
from survest.estimators._causes import best_of
from survest.families import get_family, list_families
from survest.io._read import Reading, read_with_record


def run(arguments: Namespace) -> tuple[str, list[str]]:
    """Carry out a command, and return what to print and the warnings."""
    pictures = None
    with collected() as cautions:
        if arguments.command == "families":
            names = {name: get_family(name).parameter_names for name in list_families()}
            record = {"families": [{"family": name, "parameters": list(each)} for name, each in names.items()]}
        elif arguments.command == "predict":
            record = predict(arguments, Questions(arguments.at, arguments.quantiles))
        else:
            record, fitted = _analyse(arguments)
            if arguments.save:
                write_whole(arguments.save, best_of(fitted).to_json().encode())
            if arguments.plot:
                first, *_ = pages(fitted).values()
                write_whole(arguments.plot, picture(first, Path(arguments.plot).suffix[1:].lower()))
            pictures = figures(fitted) if arguments.report else None
    if pictures is not None:
        write_whole(arguments.report, as_html(record, pictures, cautions, arguments.line))
    return as_json(record) if arguments.json else as_text(record), cautions


def _analyse(arguments: Namespace) -> tuple[Record, Any]:
    check_targets(arguments.file, arguments.plot, arguments.save, arguments.report)
    estimator, asked = estimator_for(arguments), Questions(arguments.at, arguments.quantiles)
    lifetimes, how, frame = _read(arguments)
    sample = Sample(lifetimes, frame[how["covariates"]])
    if group := how["columns"].get("group"):
        if group in how["covariates"]:
            raise ValueError(f"Column {group!r} is constant in each group. Take it out of --formula or --group.")
        record, fitted = by_group(estimator, sample, frame[group], asked)
    else:
        fitted = sample.fitted(with_causes(estimator, lifetimes))
        record = answer(fitted, asked, lifetimes)
    return {"data": {"source": arguments.dataset or arguments.file, **counts(lifetimes), **how}} | record, fitted


def _read(arguments: Namespace) -> Reading:
    source = sys.stdin.buffer if arguments.file == "-" else arguments.file
    if arguments.dataset == "lung":
        from lifelines.datasets import load_lung

        lung = load_lung() if arguments.group or arguments.formula else load_lung()[["time", "status"]]
        source = io.StringIO(lung.to_csv(index=False))
    elif arguments.dataset:
        source = io.StringIO(getattr(survest.datasets, f"load_{arguments.dataset}")().to_csv(index=False))
    return read_with_record(source, **{name: getattr(arguments, name) for name in READING + OPENING})
