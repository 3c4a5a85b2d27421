"""What each command does. The result is a record of plain data, printed as tables or as JSON."""

import io
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

import survest
from survest.cli._arguments import READING
from survest.cli._files import check_targets, write_whole
from survest.cli._report import as_json, as_text
from survest.data import Lifetimes
from survest.data._lifetimes import kinds
from survest.families import get_family, list_families
from survest.io._read import read_with_record


def run(arguments: Namespace) -> str:
    """Carry out a command, and return what to print."""
    record = _families() if arguments.command == "families" else _analyse(arguments)
    return as_json(record) if arguments.json else as_text(record)


def _families() -> dict[str, Any]:
    families = map(get_family, list_families())
    return {"families": [{"family": each.name, "parameters": list(each.parameter_names)} for each in families]}


def _analyse(arguments: Namespace) -> dict[str, Any]:
    check_targets(arguments.file, arguments.plot, arguments.save)
    lifetimes, data = _read(arguments)
    record: dict[str, Any] = {"data": data}
    if arguments.command == "fit":
        fixed = dict(arguments.fixed) if arguments.fixed else None
        model = survest.LifetimeFitter(
            arguments.family, method=arguments.method, fixed=fixed, random_state=arguments.seed
        )
        fitted = model.fit(lifetimes)
    else:
        names: Any = [name for each in arguments.families or [] for name in each.split(",") if name]
        families = "all" if names == ["all"] else names or None
        fitted = survest.FamilySearch(families, criterion=arguments.criterion, random_state=arguments.seed)
        model = fitted.fit(lifetimes).best_estimator_
        record |= {"criterion": arguments.criterion, "results": fitted.results_.to_dict("records")}
    record |= _describe(model, arguments.at, arguments.quantiles)
    if arguments.plot:
        write_whole(arguments.plot, _picture(fitted, Path(arguments.plot).suffix[1:].lower()))
    if arguments.save:
        write_whole(arguments.save, model.to_json().encode())
    return record


def _read(arguments: Namespace) -> tuple[Lifetimes, dict[str, Any]]:
    source = arguments.file
    if arguments.dataset:
        source = io.StringIO(_dataset(arguments.dataset).to_csv(index=False))
    elif source == "-":
        source = sys.stdin.buffer
    lifetimes, record, _ = read_with_record(source, **{name: getattr(arguments, name) for name in READING})
    counts = kinds(lifetimes)
    events = counts.pop("exact", 0)
    sizes = {"rows": len(lifetimes), "events": events, "censored": sum(counts.values()), "censoring": counts}
    return lifetimes, {"source": arguments.dataset or arguments.file, **sizes, **record}


def _dataset(name: str) -> Any:
    if name == "lung":
        from lifelines.datasets import load_lung

        return load_lung()[["time", "status"]]
    return getattr(survest.datasets, f"load_{name}")()


def _describe(model: Any, times: list[float], fractions: list[float]) -> dict[str, Any]:
    survival = model.predict_survival(np.array(times)) if times else []
    quantiles = model.distribution_.ppf(np.array(fractions)) if fractions else []
    return {
        "family": get_family(model.family).name,
        "method": model.method,
        "params": {name.removesuffix("_"): value for name, value in model.params_.items()},
        "log_likelihood": model.log_likelihood_,
        "status": model.diagnostics_.status,
        "message": model.diagnostics_.message,
        "summary": [{"parameter": name.removesuffix("_"), **row} for name, row in model.summary.iterrows()],
        "survival": [{"time": time, "survival": value} for time, value in zip(times, survival, strict=True)],
        "quantiles": [{"probability": p, "time": time} for p, time in zip(fractions, quantiles, strict=True)],
    }


def _picture(fitted: Any, kind: str) -> bytes:
    from matplotlib import pyplot

    pyplot.switch_backend("agg")  # a file needs no display
    figure = fitted.plot_diagnostics()
    figure.savefig(picture := io.BytesIO(), format=kind, dpi=150)
    pyplot.close(figure)
    return picture.getvalue()
