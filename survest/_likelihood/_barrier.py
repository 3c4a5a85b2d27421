"""What keeps a climb among the points that are laws, for a family such as the spline whose formula can rise."""

import numpy as np

from survest._likelihood._design import Design
from survest._likelihood._model import Model
from survest._likelihood._rows import Block
from survest._likelihood._terms import Row, Term, Terms
from survest._numerics._graph import Value, symbols
from survest.data._batch import Batch

FAINT = 1e-6  # the barrier's weight, which is about what it costs in log-likelihood where it holds a fit back


def barrier_of(model: Model, batch: Batch, design: Design | None) -> Terms | None:
    """The sum of the log margins of every row's law, which is NaN if one of them is no law."""
    links, form = model.links, model.links.row_form
    if not links.cached("has margins", lambda: bool(form.margins(*symbols(len(form.shapes))))):
        return None

    def formula(row: Row) -> Value:
        return sum(map(np.log, form.margins(*row.shapes))) * row.constant

    source = np.arange(batch.lower.size).reshape(batch.lower.shape)
    weight = np.sign(batch.counts) / np.sqrt(batch.lower.shape[1])
    if all(target is None for target in links.targets):  # an effect keeps a law a law
        source, weight = source[:, :1], np.ones((batch.size, 1))
    block = Block("margin", np.zeros(source.shape), weight, np.ones(source.shape), source)
    return Terms(model, [block], design, {"margin": links.cached("margin", lambda: Term(links, formula))})
