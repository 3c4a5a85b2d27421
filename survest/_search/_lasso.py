"""Climb under a penalty on the sizes of the coefficients, which has a kink wherever one of them is 0."""

import numpy as np

from survest._likelihood._problem import Problem
from survest._numerics._newton import Climbs, Objective, maximise

_SHARES = np.array([0.0, 1.0, 0.5, 0.1])  # of a proposed step


def climb_kinked(problem: Problem, objective: Objective, owner: np.ndarray, *arrays: np.ndarray) -> Climbs:
    """In turn: guess the signs from a quadratic model, and climb among the points that have them, where all is smooth.

    The arrays are those that `maximise` takes. A coefficient of 0 ends held between two walls.
    """
    assert problem.lasso is not None
    (x, low, high, tolerance), weights, rows = arrays, problem.lasso[owner], np.arange(len(owner))
    x, is_kinked = x.clip(low, high), weights > 0

    def smooth_part(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        _, gradient, hessian = objective(x, rows)
        return np.nan_to_num(gradient + weights * np.sign(x)), np.nan_to_num(hessian, posinf=0.0, neginf=0.0)

    def within_signs(x: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        value, gradient, hessian = objective(x, rows)
        return value, gradient - weights[rows] * (signs[rows] - np.sign(x)), hessian

    gradient, hessian = smooth_part(x)
    for _ in range(60):
        step = _proximal_step(x, gradient, hessian, weights, problem.chart.size)
        trials = (x[:, None] + _SHARES[:, None] * step[:, None]).clip(low[:, None], high[:, None])
        heights = objective(trials.reshape(-1, x.shape[1]), rows.repeat(len(_SHARES)))[0].reshape(len(x), -1)
        x = trials[rows, np.nan_to_num(heights, nan=-np.inf).argmax(axis=1)]
        gradient = smooth_part(x)[0]
        signs = np.where(x == 0, np.sign(gradient) * (abs(gradient) > weights), np.sign(x))
        walls = np.where(is_kinked & (signs >= 0), 0.0, low), np.where(is_kinked & (signs <= 0), 0.0, high)
        end = maximise(within_signs, x, *walls, tolerance, max_iterations=8)
        x, (gradient, hessian) = end.x, smooth_part(end.x)
        end.settled &= ~(is_kinked & (x == 0) & (abs(gradient) > weights * (1 + 1e-6))).any(axis=1)
        if (end.settled | (end.value < end.value.max() - 1e3) | ~np.isfinite(end.value)).all():
            break
    end.low, end.high = (np.where(is_kinked & (x == 0), 0.0, each) for each in (low, high))
    return end


def _proximal_step(x: np.ndarray, gradient: np.ndarray, hessian: np.ndarray, weights: np.ndarray, k: int) -> np.ndarray:
    """To the top of the penalised quadratic model, by FISTA, with the first k coordinates profiled out."""
    curvature, axes = np.linalg.eigh(-hessian)
    curvature = np.maximum(abs(curvature), 1e-7 * abs(curvature).max(axis=1, keepdims=True) + 1e-300)
    information = axes * curvature[:, None] @ axes.mT
    solved = np.linalg.solve(information[:, :k, :k], np.dstack([information[:, :k, k:], gradient[:, :k]]))
    mix, own = solved[:, :, :-1], solved[:, :, -1]
    reduced = information[:, k:, k:] - information[:, k:, :k] @ mix
    slope = gradient[:, k:] - (gradient[:, None, :k] @ mix)[:, 0]

    scale = np.sqrt(reduced.diagonal(axis1=1, axis2=2))
    rate = 1 / (np.linalg.eigvalsh(reduced / scale[:, None] / scale[:, :, None])[:, -1:] * scale**2)
    now = ahead = x[:, k:]
    for count in range(300):
        pulled = ahead + rate * (slope - (reduced @ (ahead - x[:, k:])[:, :, None])[:, :, 0])
        now, before = pulled - pulled.clip(-rate * weights[:, k:], rate * weights[:, k:]), now
        if abs(now - before).max() < 1e-5:
            break
        ahead = now + count / (count + 3) * (now - before)
    return np.hstack([own - (mix @ (now - x[:, k:])[:, :, None])[:, :, 0], now - x[:, k:]])
