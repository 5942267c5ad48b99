"""The large models for other solvers, on the numbers that nsdc_models wrote. large.cpp has the same."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import cvxpy as cp
import numpy as np
from peer_models import Data

# The solver, its seconds, and the value that it reached.
Attempt = tuple[str, float, float]


def by_scs(objective: Any, constraints: list[Any]) -> Iterator[Attempt]:
    problem = cp.Problem(cp.Minimize(objective), constraints)
    for accuracy in (1e-5, 1e-6, 1e-7, 1e-9):
        problem.solve(solver="SCS", eps_abs=accuracy, eps_rel=accuracy, warm_start=False)
        yield "SCS", problem.solver_stats.solve_time + problem.solver_stats.setup_time, float(objective.value)


def denoise(d: Data) -> list[Iterator[Attempt]]:
    from skimage.restoration import denoise_tv_chambolle

    image, weight = d.matrix("image"), d.number("lambda")

    def by_skimage() -> Iterator[Attempt]:
        for steps in (500, 1000, 2000, 4000, 8000):
            began = time.perf_counter()
            x = denoise_tv_chambolle(image, weight, eps=0, max_num_iter=steps)
            seconds = time.perf_counter() - began
            lengths = np.hypot(np.diff(x, axis=0, append=x[-1:]), np.diff(x, axis=1, append=x[:, -1:]))
            yield "scikit-image", seconds, float(np.sum((x - image) ** 2) / 2 + weight * lengths.sum())

    return [by_skimage()]


def completion(d: Data) -> list[Iterator[Attempt]]:
    m, seen = d.matrix("m"), d.matrix("seen") > 0
    x = cp.Variable(m.shape)
    return [by_scs(cp.normNuc(x), [x[seen] == m[seen]])]


def robust_pca(d: Data) -> list[Iterator[Attempt]]:
    m = d.matrix("m")
    low = cp.Variable(m.shape)
    return [by_scs(cp.normNuc(low) + cp.sum(cp.abs(m - low)) / np.sqrt(len(m)), [])]


def graphical_lasso(d: Data) -> list[Iterator[Attempt]]:
    from sklearn.covariance import graphical_lasso as fit

    s, rho = d.matrix("s"), d.number("rho")
    weights = rho * (1 - np.eye(len(s)))

    def by_sklearn() -> Iterator[Attempt]:
        for digits in range(2, 10):
            began = time.perf_counter()
            x = fit(s, rho, tol=10.0**-digits, enet_tol=10.0 ** -(digits + 2))[1]
            seconds = time.perf_counter() - began
            yield "scikit-learn", seconds, float(np.sum(s * x + weights * np.abs(x)) - np.linalg.slogdet(x)[1])

    x = cp.Variable(s.shape, symmetric=True)
    return [by_sklearn(), by_scs(cp.sum(cp.multiply(s, x) + cp.multiply(weights, cp.abs(x))) - cp.log_det(x), [])]


def correlation(d: Data) -> list[Iterator[Attempt]]:
    c = d.matrix("c")
    x = cp.Variable(c.shape, PSD=True)
    return [by_scs(cp.sum_squares(x - c), [cp.diag(x) == 1])]


# For each solver of a model, its attempts at ever finer settings.
LARGE: dict[str, Callable[[Data], list[Iterator[Attempt]]]] = {
    state.__name__: state for state in (denoise, completion, robust_pca, graphical_lasso, correlation)
}
