"""The report: one page that needs no other file."""

from base64 import b64encode
from importlib.resources import files
from typing import Any

from jinja2 import Environment, StrictUndefined

from survest import __version__
from survest.cli._messages import respelled
from survest.cli._pictures import pages, picture
from survest.cli._sections import sections
from survest.exceptions import _warn


def figures(fitted: Any) -> dict[str, str]:
    """Each picture as base64, by caption. One that these data do not allow costs only itself."""
    found = {}
    for caption, draw in pages(fitted).items():
        try:
            found[caption] = b64encode(picture(draw, "png")).decode()
        except ValueError as error:
            _warn(f"A plot is left out of the report. {error}")
    return found


def as_html(record: dict[str, Any], pictures: dict[str, str], cautions: list[str], command: str) -> bytes:
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    template = environment.from_string(files(__package__).joinpath("report.jinja").read_text(encoding="utf-8"))
    *answers, data = sections(record)
    source = record["data"]["source"]
    return template.render(
        source="standard input" if source == "-" else source,
        answers=answers,
        data=data,
        pictures=pictures,
        cautions=list(map(respelled, cautions)),
        command=command,
        version=__version__,
    ).encode(errors="backslashreplace")
