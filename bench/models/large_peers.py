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


def by_skglm(d: Data, make_penalty: Callable[[Any, float], Any]) -> Iterator[Attempt]:
    """It may end at another local minimum than ours, so its tolerance is the coarsest that reaches its own."""
    import skglm

    a, b = d.sparse("a") if d.number("sparse") else d.matrix("a"), d.vector("b")

    def fit(tolerance: float) -> Attempt:
        solver = skglm.solvers.AndersonCD(tol=tolerance, fit_intercept=False, warm_start=True)
        x, fitted, seconds, value = np.zeros(a.shape[1]), np.zeros(len(b)), 0.0, 0.0
        for level in d.vector("levels"):
            penalty = make_penalty(skglm.penalties, level)
            began = time.perf_counter()
            x = solver.solve(a, b, skglm.datafits.Quadratic(), penalty, x, fitted)[0]
            seconds += time.perf_counter() - began
            value += float(np.mean((a @ x - b) ** 2) / 2 + penalty.value(x))
        return "skglm", seconds, value

    limit = fit(1e-8)[2]  # This run also compiles it.
    yield next(run for run in map(fit, 10.0 ** -np.arange(2, 9)) if abs(run[2] - limit) <= d.number("accuracy") * limit)


def mcp(d: Data) -> list[Iterator[Attempt]]:
    return [by_skglm(d, lambda penalties, level: penalties.MCPenalty(level, 3.0))]


def scad(d: Data) -> list[Iterator[Attempt]]:
    return [by_skglm(d, lambda penalties, level: penalties.SCAD(level, 3.7))]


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


def covariance(d: Data) -> list[Iterator[Attempt]]:
    def by_dccp() -> Iterator[Attempt]:
        from dccp import dccp

        root, signs = d.matrix("root"), d.matrix("signs")
        sigma, t = cp.Variable(signs.shape, PSD=True, value=np.eye(len(signs))), cp.Variable(value=0)
        fit = cp.matrix_frac(root, sigma)
        constraints = [fit <= t, cp.multiply(signs, sigma) >= 0, sigma[signs == 0] == 0]
        began = time.perf_counter()
        dccp(cp.Problem(cp.Minimize(cp.log_det(sigma) + t), constraints), solver="CLARABEL", max_threads=1, seed=0)
        yield "dccp", time.perf_counter() - began, float(cp.log_det(sigma).value + fit.value)

    return [by_dccp()]


# For each solver of a model, its attempts at ever finer settings.
LARGE: dict[str, Callable[[Data], list[Iterator[Attempt]]]] = {
    state.__name__: state
    for state in (mcp, scad, denoise, completion, robust_pca, graphical_lasso, correlation, covariance)
}
