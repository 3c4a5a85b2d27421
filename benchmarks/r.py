"""Peers in R, through the `Rscript` on PATH. R times its own calls, which leaves out its start and the reading."""

import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

from benchmarks.measure import faster, require_same_maximum, seconds

_SCRIPT = """
if (!requireNamespace("{package}", quietly = TRUE)) quit(status = 3)
suppressMessages({{ library(survival); library({package}) }})
rows <- read.csv(commandArgs(TRUE)[1])
columns <- setdiff(names(rows), c("time", "event"))
X <- cbind(1, as.matrix(rows[columns]))
formula <- reformulate(c("1", columns), quote(Surv(time, event)))
fit <- function() {call}
model <- fit()
times <- c()
while (length(times) < 3 || sum(times) < 2) {{
    start <- Sys.time()
    fit()
    times <- c(times, as.numeric(Sys.time() - start, units = "secs"))
}}
cat(sprintf("%.17g", c(median(times), {log_likelihood})))
"""


class Peer(NamedTuple):
    """The code may use `rows`, their `formula`, and `X`, which is their matrix with an intercept."""

    name: str
    package: str
    call: str
    log_likelihood: str = "model$loglik"


SURVREG = Peer(
    "R's survreg.fit",
    "survival",
    "survreg.fit(X, cbind(log(rows$time), rows$event), NULL, NULL, NULL, survreg.control(), "
    "survreg.distributions$extreme, 0, 1, 0)",
    "model$loglik[2] - sum(log(rows$time) * rows$event)",
)
SPLINE = Peer("R's flexsurv", "flexsurv", "flexsurvspline(formula, data = rows, k = 2)")
GENERALIZED_GAMMA = Peer("R's flexsurv", "flexsurv", 'flexsurvreg(formula, data = rows, dist = "gengamma")')


def _run(peer, rows):
    """The median time and the log-likelihood; None without R or the package."""
    if shutil.which("Rscript") is None:
        return None
    with tempfile.TemporaryDirectory() as folder:
        rows.to_csv(table := Path(folder, "rows.csv"), index=False)
        (script := Path(folder, "peer.R")).write_text(_SCRIPT.format(**peer._asdict()))
        done = subprocess.run(["Rscript", script, table], capture_output=True, text=True)
    if done.returncode not in (0, 3):
        raise RuntimeError(f"{peer.name} failed:\n{done.stderr}")
    return None if done.returncode else list(map(float, done.stdout.split()[-2:]))


def race(task, ours, peer, rows, target=None):
    """`ours` fits the same rows, and returns its log-likelihood."""
    if (found := _run(peer, rows)) is None:
        yield task, "", peer.name, "", "", f"skipped: no Rscript with {peer.package}"
        return
    require_same_maximum(ours(), found[1])
    yield faster(task, seconds(ours, budget=1, warm=True)[0], peer.name, found[0], target)
