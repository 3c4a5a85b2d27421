"""Sphinx's settings for `make docs`. The reference follows each module's `__all__`, so a new name joins by itself."""

import inspect
import shutil
from importlib import import_module
from pathlib import Path

from docutils import nodes
from sphinx.transforms import SphinxTransform

import survest

project, release = "survest", survest.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
templates_path, exclude_patterns = ["_templates"], ["_build", "_templates"]
html_theme, html_title, html_show_copyright = "furo", "survest", False
default_role = "py:obj"
myst_heading_anchors = 3
toc_object_entries_show_parents = "hide"
napoleon_google_docstring, napoleon_use_ivar, napoleon_use_rtype = False, True, False
autodoc_typehints, autodoc_inherit_docstrings = "none", False

MODULES = ["survest", *(f"survest.{name}" for name in dir(survest) if name not in (*survest.__all__, "__version__"))]
# A name that the top package offers has its page there, and not in its own module too.
NAMES = {
    module: sorted(name for name in import_module(module).__all__ if module == "survest" or name not in survest.__all__)
    for module in MODULES
}
OBJECTS = {f"{module}.{name}": getattr(import_module(module), name) for module in MODULES for name in NAMES[module]}
CLASSES = {each: name for name, each in OBJECTS.items() if inspect.isclass(each)}


def members_of(name):
    """A class's nearest public base, if any; and the members that survest gives it beyond those of that base."""
    lineage = OBJECTS[name].__mro__
    base = next((each for each in lineage[1:] if each in CLASSES), object)
    own = [each for each in lineage if each.__module__.startswith("survest") and not issubclass(base, each)]
    members = {
        member
        for each in own
        for member, value in vars(each).items()
        if member[0] != "_" and hasattr(value, "__get__") and not member.endswith("_request")
    }
    return CLASSES.get(base), sorted(members, key=str.lower)


autosummary_context = {"names": NAMES, "members_by_class": {name: members_of(name) for name in CLASSES.values()}}
shutil.rmtree(Path(__file__).parent / "api", ignore_errors=True)  # the page of a name that has gone would be an orphan


class PlainNames(SphinxTransform):
    """In a docstring, `coef_` is a name and not a link, and `|b|` is a size and not a substitution."""

    default_priority = 200  # before either is looked up

    def apply(self):
        for node in list(self.document.findall(nodes.reference)):
            if "refname" in node and node.rawsource.endswith("_"):
                node.replace_self(nodes.literal("", node.rawsource))
        for node in list(self.document.findall(nodes.substitution_reference)):
            node.parent.replace(node, nodes.Text(node.rawsource))


def credit_lifelines(app, what, name, member, options, lines):
    """A method that is borrowed from lifelines is described in its manual."""
    if str(getattr(member, "__module__", "")).startswith("lifelines"):
        lines[:] = ["lifelines' own method.", ""]


def setup(app):
    app.add_transform(PlainNames)
    app.connect("autodoc-process-docstring", credit_lifelines)
