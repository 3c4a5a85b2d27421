"""A command's record as titles, sentences and tables, which the text and the report both show. The answer is first."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from survest.cli._messages import respelled
from survest.cli._numbers import counted, number, p_value, with_interval

Record = dict[str, Any]
_CRITERIA = {"aic": "AIC", "aicc": "AICc", "bic": "BIC", "hqc": "HQC", "cv": "cv_score"}
_LIFE = {"mean": "mean life (MTTF)", "median": "median life", "B10": "B10 life", "cure": "share that never fails"}
_RATIOS = {
    "time": "A time ratio above 1 means a longer life.",
    "hazard": "A hazard ratio above 1 means a shorter life.",
    "odds": "An odds ratio above 1 means a shorter life.",
    "probit": "A coefficient above 0 means a shorter life.",
}


class Table(NamedTuple):
    head: list[str]
    rows: list[list[str]]
    aligned: str  # for each column, < for words or > for numbers

    @property
    def is_number(self) -> list[bool]:
        return [mark == ">" for mark in self.aligned]


class Section(NamedTuple):
    title: str
    blocks: list[str | Table]


def sections(record: Record) -> Iterator[Section]:
    if "families" in record:
        rows = [[each["family"], ", ".join(each["parameters"])] for each in record["families"]]
        yield Section("", [Table(["family", "parameters"], rows, "<<")])
        return
    yield from _answer(record, _title(record))
    if "data" in record:
        yield Section("", _data(record["data"]))


def _answer(record: Record, title: str, is_part: bool = False) -> Iterator[Section]:
    """A model, and then its groups or causes, each of which has a record like its own."""
    yield Section(title, list(_blocks(record, is_part)))
    for each in record.get("groups", ()):
        yield from _answer(each, f"{record['data']['columns']['group']} = {each['group']}: {_counts(each)}", True)
    for each in record.get("causes", ()):
        facts = [counted(each["failures"], "failure")] if "failures" in each else []
        facts += [each["family"]] if "results" in each or record["family"] is None else []
        yield from _answer(each, f"Cause {each['cause']} alone" + f": {', '.join(facts)}" * bool(facts), True)
    if "results" in record:
        yield _ranking(record)


def _title(record: Record) -> str:
    words = [record["family"] or "several families"] + [f"by {record['method']}"] * bool(record["method"])
    words += [f"with covariates acting on {record['effect']}"] if record.get("effect") else []
    parts = [f"value of {record['data']['columns']['group']!r}"] if "groups" in record else []
    parts += ["cause"] if any("causes" in each for each in record.get("groups", [record])) else []
    words += [f"for each {' and each '.join(parts)}"] if parts else []
    is_best = any("results" in each for each in record.get("causes", [record]))
    return f"{'Best model' if is_best else 'Model'}: {', '.join(words)}"


def _blocks(record: Record, is_part: bool) -> Iterator[str | Table]:
    if record["status"] != "converged" and not record.keys() & {"groups", "causes"}:  # which tell their own
        yield f"Status: {record['status']}, as the warning explains."
    if "groups" in record:
        yield from (_test(each, "that the groups are alike") for each in record["tests"])
        return
    if record["status"] == "failed":
        return
    kind = {"posterior": "credible ", "bootstrap": "bootstrap "}.get(record.get("intervals", ""), "")
    head = ["estimate", f"{100 * record['level']:g}% {kind}interval"]
    parameters = list(map(_parameter, record.get("parameters", ())))
    if "coefficients" in record:
        yield from _coefficients(record, head[1])
        yield from (_test(each, "that no covariate matters") for each in record["tests"])
        yield Table(["with all terms at 0", *head], parameters, "<><")
    if "predictions" in record:
        yield _predictions(record["predictions"], head)
    elif rows := parameters * ("coefficients" not in record) + _lives(record):
        together = " and ".join(word for key, word in (("causes", "causes"), ("effect", "rows")) if key in record)
        yield Table([f"all {together} together" if together else "", *head], rows, "<><")
    if options := record.get("family_options"):
        yield f"The family has {' and '.join(f'{name} = {_listed(value)}' for name, value in options.items())}."
    if "causes" in record and not is_part:
        yield "The lives of one cause alone, below, are those that would hold if the others were removed."
    if "coefficients" in record and not is_part:
        yield "For the life at chosen values of the covariates, --save the model and use 'survest predict MODEL FILE'."
    if "last_time" in record and not is_part and _reaches_beyond(record):
        yield (
            f"The data end at {record['last_time']:.6g}, by when "
            f"{number(100 - 100 * record['survival_at_last_time'], 2)}% have failed. "
            "Later figures are extrapolated."
        )
    if not (is_part or "results" in record or "model" in record):
        yield f"Log-likelihood: {record['log_likelihood']:.4f}"


def _listed(values: Any) -> str:
    return ", ".join(f"{each:.6g}" if isinstance(each, float) else str(each) for each in np.ravel(values).tolist())


def _reaches_beyond(record: Record) -> bool:
    times = [row["time"] for row in record["survival"] + record["quantiles"]]
    return record["survival_at_last_time"] > 0.2 or any(time > record["last_time"] for time in times)


def _estimate(label: str, row: Record, name: str = "estimate") -> list[str]:
    return [label, *with_interval(row[name], row["lower"], row["upper"])]


def _parameter(row: Record) -> list[str]:
    label = row["meaning"] + f" ({row['parameter']})" * (row["parameter"] != row["meaning"])
    return [label, f"{row['estimate']:.12g}", "fixed"] if row["fixed"] else _estimate(label, row)


def _lives(record: Record) -> list[list[str]]:
    has_cure = any(row["meaning"] == _LIFE["cure"] for row in record.get("parameters", ())) and "effect" not in record
    life = [row for row in record["life"] if row["quantity"] != "cure" or (row["estimate"] > 0 and not has_cure)]
    shown = (0.1, 0.5) if any(row["quantity"] == "B10" for row in life) else ()
    asked = {row["probability"]: row for row in record["quantiles"] if row["probability"] not in shown}
    return [
        *(_estimate(_LIFE[row["quantity"]], row) for row in life),
        *(_estimate(f"B{100 * share:.10g} life", row, "time") for share, row in asked.items()),
        *(_estimate(f"survival at {row['time']:.12g}", row, "survival") for row in record["survival"]),
        *(
            _estimate(f"incidence of cause {row['cause']} by {row['time']:.12g}", row, "incidence")
            for row in record.get("incidence", ())
        ),
    ]


def _coefficients(record: Record, interval: str) -> Iterator[str | Table]:
    effect = record["effect"]
    for ancillary in (False, True):
        terms = [row for row in record["coefficients"] if row["ancillary"] == ancillary]
        if terms and (ancillary or effect == "probit"):
            rows = [[*_estimate(row["term"], row), p_value(row["p"])] for row in terms]
            yield Table(["ancillary term" if ancillary else "term", "coefficient", interval, "p"], rows, "<><>")
        elif terms:
            rows = [[row["term"], *_ratio(row), p_value(row["p"]), number(row["estimate"])] for row in terms]
            yield Table(["term", f"{effect} ratio", interval, "p", "coefficient"], rows, "<><>>")
    yield _RATIOS[effect]


def _ratio(row: Record) -> list[str]:
    with np.errstate(over="ignore"):
        return with_interval(*np.exp([row["estimate"], row["lower"], row["upper"]]).tolist())


def _predictions(predictions: list[Record], head: list[str]) -> Table:
    names, rows = list(predictions[0]["covariates"]), []
    for each in predictions:
        values = (f"{value:.12g}" if isinstance(value, float) else str(value) for value in each["covariates"].values())
        start = [str(each["row"]), *values]
        rows += [[cell * (not at) for cell in start] + row for at, row in enumerate(_lives(each))]
    return Table(["row", *names, "", *head], rows, "<" * len(names) + "<<><")


def _test(row: Record, claim: str) -> str:
    p = p_value(row["p"])
    return (
        f"{row['test'].capitalize()} test {claim}: p {p.replace('<', '< ') if '<' in p else f'= {p}'} "
        f"(chi-squared {row['statistic']:.2f} on {row['df']} df)"
    )


def _ranking(record: Record) -> Section:
    results, name = record["results"], _CRITERIA[record["criterion"]]
    rows = [
        [
            row["label"],
            _fixed(row["n_parameters"], 0),
            *(_fixed(row[key], 3) for key in ("log_likelihood", name, "delta", "weight")),
            row["status"],
        ]
        for row in results
    ]
    table = Table(["family", "n_parameters", "log_likelihood", name, "delta", "weight", "status"], rows, "<>>>>><")
    reasons: dict[str, list[str]] = {}
    for row in results:
        if row["status"] == "failed":
            reasons.setdefault(row["message"], []).append(row["label"])
    failures = [f"{', '.join(names)}: {respelled(reason)}" for reason, names in reasons.items()]
    close = sum(row["delta"] < 2 and row["status"] == "converged" for row in results[1:])
    rivals = [f"The data hardly tell the best from the next {close if close > 1 else 'one'} (delta under 2)."]
    title = f"Ranking by {'cross-validation' if name == 'cv_score' else name}"
    title += ", summed over the groups" * ("groups" in record)
    title += f", for cause {record['cause']}" if "cause" in record else ""
    return Section(title, [table, *rivals * bool(close), *failures])


def _fixed(value: float, decimals: int) -> str:
    return "-" if math.isnan(value) else f"{value:.{decimals}f}"


def _counts(data: Record) -> str:
    inexact = [f"{count:.12g} {kind}" for kind, count in data["censoring"].items() if kind != "right-censored"]
    survivors = data["censoring"].get("right-censored")
    failures = counted(data["failures"], "failure") + (f" ({', '.join(inexact)})" if inexact else "")
    return f"{failures}, {f'{survivors:.12g} right-censored' if survivors else 'no survivors'}"


def _data(data: Record) -> list[str | Table]:
    lines = {
        "Data": f"{data['source']}, {counted(data['rows'], 'row')}; {_counts(data)}",
        "Columns": ", ".join(f"{role} = {name!r}" for role, name in data["columns"].items()),
        "Covariates": ", ".join(map(repr, data["covariates"])),
        "Not used": ", ".join(map(repr, data["unused"][:10])) + (", ..." if len(data["unused"]) > 10 else ""),
        "Read with": "; ".join(data["notes"]),
    }
    return [f"{label}: {text}" for label, text in lines.items() if text]
