"""Runs other solvers on one model of the benchmark, each on one thread. nsdc_models starts it.

Usage: peers.py general|sklearn|dccp|large MODEL FOLDER CAP
Each line of output is one run: the solver, its seconds, the value, the violation, and a last figure. That is the
seconds inside the convex solver for dccp, and for scikit-learn how many entries are zero in only one answer.
"""

import os

for threads in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"):
    os.environ[threads] = "1"

# ruff: noqa: E402
import multiprocessing
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
from large_peers import LARGE
from peer_models import MODELS, Data, Stated

ACCURACY = 1e-7
GENERAL: dict[str, dict[str, Any]] = {
    "Clarabel": {"solver": "CLARABEL", "max_threads": 1},
    "HiGHS-ipm": {"solver": "HIGHS", "highs_options": {"solver": "ipm", "threads": 1}},
    "HiGHS": {"solver": "HIGHS", "highs_options": {"threads": 1}},
    "SCS": {"solver": "SCS", "eps_abs": ACCURACY, "eps_rel": ACCURACY, "max_iters": 10**7},
    "OSQP": {"solver": "OSQP", "eps_abs": ACCURACY, "eps_rel": ACCURACY, "max_iter": 10**7},
}


@dataclass
class Run:
    seconds: float
    value: float
    violation: float = 0
    extra: float = 0


def report(solver: str, run: Run) -> None:
    print(solver, run.seconds, run.value, run.violation, run.extra, flush=True)


def within(cap: float, work: Callable[[Callable[[Run], None]], None]) -> Run | None:
    """The last run that `work` passes on before it ends, fails, or is stopped after `cap` seconds."""
    receiver, sender = multiprocessing.Pipe(duplex=False)

    def guarded() -> None:
        try:
            work(sender.send)
        except Exception as error:  # noqa: BLE001 - a peer that fails has no run
            if "cannot solve this problem" not in str(error):
                print(f"peers: {type(error).__name__}: {str(error)[:150]}", file=sys.stderr)

    child = multiprocessing.get_context("fork").Process(target=guarded)
    child.start()
    deadline, last = time.monotonic() + cap, None
    while (child.is_alive() and time.monotonic() < deadline) or receiver.poll():
        if receiver.poll(0.02):
            last = receiver.recv()
    child.kill()
    child.join()
    return last


def violation(constraints: list[Any]) -> float:
    return max((float(np.max(c.violation())) for c in constraints), default=0)


def own_seconds(problem: Any) -> float:
    """Clarabel's and HiGHS's times include their set-up."""
    stats = problem.solver_stats
    return float(stats.solve_time + (stats.setup_time or 0 if stats.solver_name == "SCS" else 0))


def run_general(stated: Stated, d: Data, cap: float) -> None:
    levels, known = d.vector("levels") if stated.parameter is not None else [None], d.number("value")
    for name, options in GENERAL.items():

        def solve(send: Callable[[Run], None], options: dict[str, Any] = options) -> None:
            problem, total = cp.Problem(cp.Minimize(stated.objective), stated.constraints), Run(0, 0)
            for level in levels:
                if level is not None:
                    stated.parameter.value = level
                problem.solve(warm_start=True, ignore_dpp=len(levels) == 1, **options)
                total.seconds += own_seconds(problem)
                if problem.status == cp.INFEASIBLE:
                    return send(Run(total.seconds, np.nan))
                total.value += float(stated.objective.value)
                total.violation = max(total.violation, violation(stated.constraints))
            return send(total)

        began = time.monotonic()
        if (run := within(cap, solve)) is not None:
            report(name, run)
            # Only the fastest counts, so the others need not be waited for much longer.
            if abs(run.value - known) <= 1e-6 * abs(known):
                cap = min(cap, 1.5 * (time.monotonic() - began) + 1)


def run_sklearn(name: str, d: Data, cap: float) -> None:
    from sklearn.linear_model import LogisticRegression, lasso_path

    a, b, levels, known = d.matrix("a"), d.vector("b"), d.vector("levels"), d.number("value")
    by_rows = np.ascontiguousarray(a)

    def fit(tolerance: float) -> Any:
        if name == "lasso":
            return lasso_path(a, b, alphas=levels / len(b), tol=tolerance, max_iter=10**6, check_input=False)[1].T
        options = {"solver": "liblinear", "l1_ratio": 1, "fit_intercept": False, "tol": tolerance, "max_iter": 10**4}
        return [LogisticRegression(C=1 / level, **options).fit(by_rows, b).coef_[0] for level in levels]

    def loss(x: Any) -> float:
        return float(np.sum((a @ x - b) ** 2) / 2 if name == "lasso" else np.sum(np.logaddexp(0, -b * (a @ x))))

    def solve(send: Callable[[Run], None]) -> None:
        """It is timed at the loosest tolerance that gives the accuracy; its zeros are those of any tighter one."""
        timed = None
        for digits in range(3, 13):
            began = time.perf_counter()
            answers = fit(10.0**-digits)
            seconds = time.perf_counter() - began
            value = sum(loss(x) + level * np.abs(x).sum() for x, level in zip(answers, levels, strict=True))
            if abs(value - known) <= ACCURACY * abs(known):
                timed = timed or Run(seconds, value)
                timed.extra = int(np.sum((np.array(answers).T == 0) != (d.matrix("answers") == 0)))
                send(timed)
                if timed.extra == 0:
                    return

    if (run := within(cap, solve)) is not None:
        report("scikit-learn", run)


def run_dccp(stated: Stated, d: Data, cap: float) -> None:
    """A run that meets the cap counts with the time and the point that it had by its last round."""
    from dccp import dccp

    objective, constraints, value = stated.objective, list(stated.constraints), stated.value
    if stated.concave is not None:
        t = cp.Variable(value=0)
        objective, value = objective - t, objective - stated.concave
        constraints.append(t <= stated.concave)
    judged = stated.constraints if stated.value is None else []
    options = {"tau_ini": 2.0} if stated.concave is not None or stated.exact_price else {}

    def solve(send: Callable[[Run], None], start: Any) -> None:
        stated.start.value = start
        began, inside, plain_solve = time.perf_counter(), 0.0, cp.Problem.solve

        def watched_solve(problem: Any, *args: Any, **kwargs: Any) -> Any:
            nonlocal began, inside
            result = plain_solve(problem, *args, **kwargs)
            inside += own_seconds(problem)
            paused = time.perf_counter()
            if stated.start.value is not None:
                reached = float((objective if value is None else value).value)
                send(Run(paused - began, reached, violation(judged), inside))
            began += time.perf_counter() - paused
            return result

        cp.Problem.solve = watched_solve
        dccp(cp.Problem(cp.Minimize(objective), constraints), solver="CLARABEL", max_threads=1, seed=0, **options)

    cp.Problem(cp.Minimize(cp.norm(cp.Variable(2) - 1))).solve(solver="CLARABEL")  # so that no run pays for imports
    count = 0
    while d.has(f"start{count}"):
        start = d.matrix(f"start{count}").reshape(stated.start.shape, order="F")
        run = within(cap, lambda send, start=start: solve(send, start))  # type: ignore[misc]
        if run is None and count == 0:
            return
        report("dccp", run or Run(cap, np.inf, np.inf))
        count += 1


def run_large(name: str, d: Data, cap: float) -> None:
    """Each solver is timed at the coarsest of its settings that reaches the value, or else at its finest."""
    known, accuracy = d.number("value"), d.number("accuracy")
    for attempts in LARGE[name](d):

        def solve(_: Callable[[Run], None], attempts: Any = attempts) -> None:
            for attempt in attempts:
                if abs(attempt[2] - known) <= accuracy * abs(known):
                    break
            report(attempt[0], Run(*attempt[1:]))

        within(cap, solve)


def main() -> None:
    peer, name, folder, cap = sys.argv[1:]
    warnings.simplefilter("ignore")
    d = Data(Path(folder))
    if peer == "sklearn":
        run_sklearn(name, d, float(cap))
    elif peer == "large":
        run_large(name, d, float(cap))
    else:
        (run_dccp if peer == "dccp" else run_general)(MODELS[name](d), d, float(cap))


if __name__ == "__main__":
    main()
