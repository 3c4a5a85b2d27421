"""The command's options. Nothing here may import the scientific stack."""

import argparse
import math
import os
import re
import shlex
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from survest import __version__

DATASETS = ("ball_bearings", "guinea_pigs", "head_neck_cancer", "lung", "repair_times", "toy_prices")
_COLUMNS = {
    "time": "durations; 120+, >120 and <0.5 are censored times",
    "event": "1, yes or true marks an event; none if every row is a failure",
    "censored": "1, yes or true marks a censored row",
    "lower": "lower bounds, 0 or blank if left-censored",
    "upper": "upper bounds, inf or blank if right-censored",
    "start": "start dates",
    "end": "end dates; durations are then in days",
    "entry": "ages at late entry",
    "weight": "how many units each row stands for",
}
READING = (*_COLUMNS, "group", "formula", "cause", "event_value", "date_order", "drop_missing")
OPENING = ("decimal", "sheet", "encoding")
_EXAMPLES = """examples:
  survest fit pumps.csv --at 500 --report pumps.html
  survest compare trial.xlsx --group arm
  survest fit trial.xlsx --formula "arm + age" --effect hazard --save model.json
  survest predict model.json patients.csv --at 1 5"""


class _Parser(argparse.ArgumentParser):
    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        arguments, rest = super().parse_known_args(args, namespace)
        if self.get_default("reads_file") and arguments.file is None and arguments.dataset is None:
            # --families takes every word after it, and so the file too.
            families = getattr(arguments, "families", None) or []
            if not (files := list(filter(_is_file, families[1:]))):
                self.error("give a FILE, right after the command's name, or --dataset NAME")
            arguments.file = files[-1]
            families.remove(arguments.file)
        if getattr(arguments, "effect", None) and arguments.formula is None:
            self.error("--effect says how covariates act, so name some with --formula")
        if getattr(arguments, "group", None) is not None:
            if arguments.save is not None:
                self.error("--save stores one model, and --group fits several; use --formula for one that holds all")
            if arguments.cause is not None and self.get_default("criterion"):
                self.error("for --group together with --cause, choose a family with 'survest fit'")
        return arguments, rest

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"survest: error: {message}\nSee '{self.prog} --help'.\n")


def _is_file(word: str) -> bool:
    return bool(word == "-" or re.search(r"[/\\]|\.[A-Za-z]\w*$", word) or os.path.isfile(word))


def _number(text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    cure = "put the file first, right after the command's name" if _is_file(text) else "separate several with spaces"
    raise argparse.ArgumentTypeError(f"{text!r} is not a number like 2.5; {cure}")


def _time(text: str) -> float:
    if (value := _number(text)) < 0:
        raise argparse.ArgumentTypeError(f"a time cannot be negative, as {text} is")
    return value


def _probability(text: str) -> float:
    if not 0 <= (value := _number(text)) <= 1:
        raise argparse.ArgumentTypeError(f"{text} is not between 0 and 1; write 10 percent as 0.1")
    return value


def _setting(text: str) -> tuple[str, float]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE")
    return name.strip(), _number(value)


def _add_input(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(reads_file=True)
    source = parser.add_mutually_exclusive_group()
    source.add_argument("file", nargs="?", metavar="FILE", help="CSV, TSV, text or .xlsx; - is standard input")
    source.add_argument("--dataset", choices=DATASETS, metavar="NAME", help=f"a sample: {', '.join(DATASETS)}")
    group = parser.add_argument_group(
        "columns", "Usual names are found unaided. Give a name, a number from 1, or none."
    )
    for role, text in _COLUMNS.items():
        group.add_argument(f"--{role}", metavar="COLUMN", help=text)
    add = parser.add_argument_group("reading", "For what the file leaves open.").add_argument
    add("--event-value", action="append", metavar="CODE", help="the code that means an event; may be repeated")
    add("--date-order", choices=("dmy", "mdy", "ymd"), help="the order of day, month and year")
    add("--drop-missing", action="store_true", default=None, help="leave out rows with a missing cell")
    _add_opening(add)


def _add_opening(add: Callable[..., Any]) -> None:
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--encoding", metavar="NAME", help="the text encoding, such as cp1251")


def _add_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, help="for methods that draw random numbers (default: 0)")
    add = parser.add_argument_group("groups, covariates and causes").add_argument
    add("--group", metavar="COLUMN", help="fit each group, and test whether they differ")
    add("--formula", metavar="TERMS", help='a regression on columns, such as "arm + log(age) + C(stage)"')
    text = "what the covariates act on: time (the default), hazard for hazard ratios, odds or probit"
    add("--effect", type=str.lower, choices=("time", "hazard", "odds", "probit"), metavar="NAME", help=text)
    add("--cause", metavar="COLUMN", help="competing risks: each row's cause of failure, 0 or blank if censored")


def _add_output(parser: argparse.ArgumentParser, *, files: bool) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--at", nargs="+", action="extend", default=[], type=_time, metavar="TIME", help="give survival at these times")
    text = "give the times by which these fractions have failed, such as 0.01 for B1 life"
    add("--quantiles", nargs="+", action="extend", default=[], type=_probability, metavar="P", help=text)
    add("--json", action="store_true", help="print JSON instead of tables")
    if files:
        add("--report", metavar="FILE.html", help="write one page with the estimates, the plots and any warnings")
        add("--plot", metavar="FILE", help="draw the diagnostic page, as .png, .pdf or .svg")
        add("--save", metavar="FILE", help="store the model as JSON, for 'survest predict' or survest.from_json")


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """The parsed arguments. Abbreviations are refused, since a new option would break them."""
    parser = _Parser(
        prog="survest",
        description="Fit and rank lifetime distributions.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"survest {__version__}")
    parser.set_defaults(line=shlex.join(["survest", *argv]))
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, text: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=text, description=text, allow_abbrev=False)

    compare = command("compare", "rank the families, and describe the best")
    text = "the candidates; or flexible, which adds splines, mixtures and cure models to the usual ones; or all"
    compare.add_argument("--families", nargs="+", action="extend", metavar="NAME", help=text)
    criteria = ("aic", "aicc", "bic", "hqc", "cv")
    compare.add_argument("--criterion", type=str.lower, choices=criteria, default="aic", help="default: aic")
    fit = command("fit", "fit one family")
    fit.add_argument("--family", default="weibull", metavar="NAME", help="see 'survest families' (default: weibull)")
    fit.add_argument("--method", default="mle", metavar="NAME", help="such as mle (the default), em or bayes")
    text = "hold a parameter, as in shape=2; may be repeated"
    fit.add_argument("--fixed", action="append", default=[], type=_setting, metavar="NAME=VALUE", help=text)
    for each in (compare, fit):
        _add_model(each)
        _add_input(each)
        _add_output(each, files=True)
    predict = command("predict", "use a stored model")
    predict.add_argument("model", metavar="MODEL", help="a file written by --save or by to_json")
    predict.add_argument("file", nargs="?", metavar="FILE", help="for a regression, the covariates to predict at")
    _add_opening(predict.add_argument_group("reading", "For what FILE leaves open.").add_argument)
    _add_output(predict, files=False)
    command("families", "list the families").add_argument("--json", action="store_true", help="print JSON")
    return parser.parse_args(argv)
