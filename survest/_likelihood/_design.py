"""The covariates as they are fitted: within each predictor, uncorrelated columns of about unit size."""

from collections.abc import Iterator

import numpy as np

from survest._likelihood._model import Model
from survest.data._batch import Batch

_CHUNK = 4_000  # rows standardised at a time, so that no second copy of X is needed on the way


class Design:
    """Arrays have a row per sample. The fitted columns are (X − origin)·to_coefficients.

    Of all the coefficients with the same predictions, collinear columns get the smallest once standardised.
    `among` weighs the rows that set the scales.
    """

    def __init__(self, model: Model, batch: Batch, among: np.ndarray | None = None) -> None:
        assert batch.X is not None
        self.X, (count, _, size) = batch.X, batch.X.shape
        weights, totals = batch.counts if among is None else among, batch.counts.sum(axis=1)
        self._shares = weights / weights.sum(axis=1, keepdims=True)
        low, high = _extremes(self.X, weights > 0)
        self.constant = high - low <= 4e-16 * np.maximum(-low, high)
        repeats = np.array(model.repeats if not model.penalizer else [], dtype=int).reshape(-1, 2)
        is_constant, self.constant[:, repeats[:, 1]] = self.constant.copy(), True  # a repeat is held at 0, as these are
        self.means = (self._shares[:, None] @ self.X)[:, 0]
        self._spans = np.where(self.constant, np.inf, high - low)

        gram, leanings, variance = self._moments(batch)
        deviations = np.where(self.constant, 1.0, np.sqrt(gram.diagonal(axis1=1, axis2=2)))
        sizes = deviations * self._spans
        self.sizes = np.where(self.constant, 0.0, sizes)
        whitening, null = np.zeros((2, count, size, size))
        for part in model.columns:
            axes, lengths = self._axes(gram, deviations, part)
            kept = lengths > 1e-7
            whitening[:, part, part] = axes * np.where(kept, 1 / lengths, 0.0)[:, None] @ axes.mT
            null[:, part, part] = axes * ~kept[:, None] @ axes.mT
        self._null = null
        self.rank = size - np.rint(np.trace(null, axis1=1, axis2=2)).astype(int)
        self.collinear = (null.diagonal(axis1=1, axis2=2) > 1e-10) & ~self.constant
        leanings = (whitening @ whitening @ (leanings / deviations)[:, :, None])[:, :, 0]

        l1, l2 = model.penalizer * model.l1_ratio, model.penalizer * (1 - model.l1_ratio)
        if l1:  # a rotation would leave no coefficient to be exactly 0
            whitening, null = (np.eye(size) * mask[:, None] for mask in (~self.constant, self.constant))
            l2 = l2 + 1e-7 * self.collinear.any(axis=1)[:, None, None]
        # A unit step moves no row very far, or a lone row with no event would pass for a maximum on its way out.
        reach = np.maximum(np.maximum(high - self.means, self.means - low) / sizes / 6, 1.0)
        standardised = whitening / reach[:, None]
        self.to_coefficients = standardised / sizes[:, :, None]
        self.from_coefficients = reach[:, :, None] * np.linalg.inv(whitening + null) * self.sizes[:, None]

        # Half of this quadratic form comes off the log-likelihood. `pins` hold the directions that change nothing.
        self.ridge = totals[:, None, None] * l2 * (standardised.mT @ standardised)
        self.pins = totals[:, None, None] * null / reach[:, None] / reach[:, :, None]
        self.lasso = totals[:, None] * l1 / reach if l1 else None

        self.collinear[:, repeats], self.constant = ~is_constant[:, repeats], is_constant
        self.origin, self.start = np.zeros((2, count, size))
        centred = model.links.can_be_centred([*model.held, *model.limits])
        for part, is_centred in zip(model.columns, centred, strict=True):
            self.origin[:, part] = self.means[:, part] * is_centred
        if model.links.stretches_time and centred[0]:  # least squares on the log times, shrunk as a ridge would
            effects = model.columns[0]
            self.start[:, effects] = (leanings / sizes / (1 + model.penalizer * variance[:, None]))[:, effects]

    def _chunks(self) -> Iterator[tuple[slice, np.ndarray]]:
        for start in range(0, self.X.shape[1], _CHUNK):
            rows = slice(start, start + _CHUNK)
            scaled = self.X[:, rows] - self.means[:, None]
            scaled *= 1 / self._spans[:, None]
            scaled *= np.sqrt(self._shares[:, rows, None])
            yield rows, scaled

    def _moments(self, batch: Batch) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The covariances among the scaled columns, between them and log time, and of log time."""
        times = np.where(batch.upper < np.inf, batch.upper, batch.lower)
        y = np.log(np.maximum(times, times.min(axis=1, keepdims=True, where=times > 0, initial=1e300)))
        y = (y - np.vecdot(self._shares, y)[:, None]) * np.sqrt(self._shares)
        parts = [(scaled.mT @ scaled, (y[:, None, rows] @ scaled)[:, 0]) for rows, scaled in self._chunks()]
        gram, leanings = (np.sum(each, axis=0) for each in zip(*parts, strict=True))
        return gram, leanings, np.vecdot(y, y)

    def _axes(self, gram: np.ndarray, deviations: np.ndarray, part: slice) -> tuple[np.ndarray, np.ndarray]:
        """The principal axes of one predictor's standardised columns, and their lengths."""
        scale = deviations[:, None, part]
        variances, axes = np.linalg.eigh(gram[:, part, part] / scale / scale.mT)
        if (variances > 1e-6).all():
            return axes, np.sqrt(variances)
        triangle = np.zeros_like(axes)  # the Gram matrix has lost half the digits, and a slower QR keeps them
        for _, scaled in self._chunks():
            triangle = np.array(np.linalg.qr(np.concatenate([triangle, scaled[:, :, part]], axis=1), mode="r"))
        return np.linalg.svd((triangle / scale).mT)[:2]

    def collinear_among(self, chosen: np.ndarray) -> np.ndarray:
        """The columns that are collinear with others, of the chosen ones alone."""
        outside = self._null * ~chosen[:, None] @ self._null + np.eye(chosen.shape[1]) - self._null
        lengths, axes = np.linalg.eigh(outside)
        return ((axes**2 * (lengths < 1e-10)[:, None]).sum(axis=2) > 1e-8) & self.collinear

    def fill(self, target: np.ndarray, source: np.ndarray) -> None:
        """Write the fitted columns of rows at flat positions (sets, rows) into an array of (sets, columns, rows)."""
        samples = source[:, 0] // self.X.shape[1]
        if len(self.X) > 1:
            rows = self.X[np.divmod(source, self.X.shape[1])]
        elif self.X[0].flags.f_contiguous:  # `take` along its rows would first copy the whole of it
            rows = self.X[0].T.take(source[0], axis=1).T[None]
        else:
            rows = self.X[0].take(source, axis=0)
        rows -= self.origin[samples, None]
        np.matmul(self.to_coefficients[samples].mT, rows.mT, out=target)

    def offsets(self, coefficients: np.ndarray) -> np.ndarray:
        """Each row's product with each sample's coefficients, from the origin."""
        return (self.X @ coefficients[:, :, None])[:, :, 0] - np.vecdot(self.origin, coefficients)[:, None]


def _extremes(X: np.ndarray, present: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if not present.all():
        X = np.where(present[:, :, None], X, X[np.arange(len(X)), present.argmax(axis=1), None])
    if X.flags.c_contiguous and (whole := X.shape[1] // 64 * 64):  # NumPy reduces long rows far faster than short ones
        wide = X[:, :whole].reshape(len(X), -1, 64 * X.shape[2])
        ends = (each.reshape(len(X), 64, -1) for each in (wide.min(axis=1), wide.max(axis=1)))
        X = np.concatenate([*ends, X[:, whole:]], axis=1)
    return X.min(axis=1), X.max(axis=1)
