"""SCIP and HiGHS on the models of `./run bench global`, on one thread and to the same gaps.

peers.py files PATHS FOLDER CAP        PATHS has an instance's file on each line
peers.py generated FAMILY FOLDER CAP   FOLDER has the family's matrices, in the order of models.hpp

Each solve prints its name, the solver's own time, the value, 0, and whether that is proved.
"""

import math
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import numpy as np  # noqa: E402
import pyscipopt as scip  # noqa: E402

GAP, ABSOLUTE_GAP = 1e-4, 1e-6
CAP = float(sys.argv[4])


def solve(name: str, m: Any, objective: Any, sense: str = "minimize") -> None:
    if not (isinstance(objective, scip.Expr) and objective.degree() <= 1):
        level = m.addVar(lb=None)
        m.addCons(objective <= level if sense == "minimize" else objective >= level)
        objective = level
    m.setObjective(objective, sense)
    m.setParams({"limits/time": CAP, "limits/gap": GAP, "limits/absgap": ABSOLUTE_GAP})
    m.hideOutput()
    try:
        m.optimize()
    except Exception:  # pyscipopt has no narrower class for SCIP's numerical errors
        print(name, CAP, math.nan, 0, 0)
        return
    value = m.getPrimalbound() if m.getNSols() > 0 else math.nan
    print(name, m.getSolvingTime(), value, 0, int(m.getStatus() in ("optimal", "gaplimit")))


def expression(words: Iterator[str], x: list[Any]) -> Any:
    word = next(words)
    if word[0] == "x":
        return x[int(word[1:])]
    if word[0] < "a":
        return float(word)
    if word == "sum":
        return sum(expression(words, x) for _ in range(int(next(words))))
    a = expression(words, x)
    if word in ("mul", "div"):
        return a * expression(words, x) if word == "mul" else a / expression(words, x)
    if word == "pow":
        p = float(next(words))
        return a ** (int(p) if p.is_integer() else p)
    if word in ("neg", "abs"):
        return -a if word == "neg" else abs(a)
    return getattr(math if isinstance(a, float) else scip, word)(a)


def instance(path: Path) -> None:
    words = iter(path.read_text().split())
    _, variables, _, rows, sense = (next(words) for _ in range(5))

    def side() -> float | None:
        value = float(next(words))
        return value if math.isfinite(value) else None

    m = scip.Model()
    x = [m.addVar(lb=side(), ub=side(), vtype=next(words).upper()) for _ in range(int(variables))]
    next(words)
    objective = expression(words, x)
    for _ in range(int(rows)):
        lower, upper = side(), side()
        m.addCons(scip.ExprCons(expression(words, x), lower, upper))
    solve(path.stem, m, objective, sense)


def dot(coefficients: Any, x: list[Any]) -> Any:
    return scip.quicksum(c * v for c, v in zip(np.ravel(coefficients), x, strict=True) if c != 0)


def named(m: Any, value: Any) -> Any:
    v = m.addVar(lb=None)
    m.addCons(v == value)
    return v


def squares(m: Any, values: list[Any], on: list[Any] | None = None) -> list[Any]:
    """A variable above each square, or above its perspective."""
    above = [m.addVar() for _ in values]
    for j, v in enumerate(values):
        m.addCons(v * v <= (above[j] * on[j] if on else above[j]))
    return above


def subset(a: Any, b: Any, ridge: Any, k: Any) -> None:
    most = 1.5  # a little above the planted coefficients, which we are not told
    for name in ("big-m", "perspective"):
        m = scip.Model()
        x = [m.addVar(lb=-most, ub=most) for _ in a.T]
        on = [m.addVar(vtype="B") for _ in x]
        for v, z in zip(x, on, strict=True):
            m.addCons(v <= most * z)
            m.addCons(v >= -most * z)
        m.addCons(scip.quicksum(on) <= k.item())
        r = np.linalg.qr(np.hstack([a, b]), mode="r")
        fit = squares(m, [named(m, dot(row[:-1], x) - row[-1]) for row in r])
        sizes = squares(m, x, on if name == "perspective" else None)
        solve(name, m, scip.quicksum(fit) + ridge.item() * scip.quicksum(sizes))


def portfolio(risk: Any, mu: Any, lot: Any, now: Any, k: Any, rule: Any, factors: Any) -> None:
    """The peer is told the factors, if there are any, and else gets the diagonal of the least eigenvalue."""
    rule = ("count", "buy-in", "turnover", "lots")[int(rule.item())]
    if factors.size == 0:
        own = 0.999 * np.linalg.eigvalsh(risk / np.sqrt(np.outer(risk.diagonal(), risk.diagonal())))[0]
        factors = np.linalg.cholesky(risk - own * np.diag(risk.diagonal()))
    own = risk.diagonal() - (factors**2).sum(axis=1)
    scale = 100  # percentages, or SCIP's feasibility tolerance would exceed the gap
    for name in ("factors", "perspective"):
        m = scip.Model()
        w = [m.addVar(ub=0.4 * scale) for _ in mu]
        on = [m.addVar(vtype="B") for _ in w]
        for j, v in enumerate(w):
            m.addCons(v <= 0.4 * scale * on[j])
            if rule in ("buy-in", "lots"):
                m.addCons(v >= 0.05 * scale * on[j])
            if rule == "lots":
                m.addCons(v == scale * lot[j, 0] * m.addVar(vtype="I"))
        m.addCons(scip.ExprCons(scip.quicksum(w), 0.99 * scale if rule == "lots" else scale, scale))
        m.addCons(dot(mu, w) >= 0.1 * scale)
        m.addCons(scip.quicksum(on) <= k.item())
        if rule == "turnover":
            moves = [m.addVar() for _ in w]
            for j, held in enumerate(scale * now.ravel()):
                m.addCons(moves[j] >= w[j] - held * (2 * on[j] - 1))
                m.addCons(moves[j] >= held - w[j])
            m.addCons(scip.quicksum(moves) <= 1.2 * scale)
        common = squares(m, [named(m, dot(column, w)) for column in factors.T])
        specific = squares(m, w, on if name == "perspective" else None)
        solve(name, m, (scip.quicksum(common) + dot(own, specific)) / scale**2)


def low_rank(a: Any, b: Any, p: Any) -> None:
    m = scip.Model()
    x = [m.addVar(lb=-1, ub=1) for _ in b.T]
    sizes = [m.addVar() for _ in x]
    for v, size in zip(x, sizes, strict=True):
        m.addCons(v <= size)
        m.addCons(-v <= size)
    if a.size > 0:
        fit = scip.quicksum(
            squares(m, [named(m, dot(r[:-1], x) - r[-1]) for r in np.linalg.qr(np.hstack([a, p]), "r")])
        )
    else:
        fit = scip.quicksum(squares(m, x)) - 2 * dot(p, x) + float((p**2).sum())
    concave = [m.addVar() for _ in b]
    for row, below in zip(b, concave, strict=True):
        m.addCons(below <= named(m, dot(row, x)) ** 2)
    solve("directions", m, fit + 0.1 * scip.quicksum(sizes) - scip.quicksum(concave))


def box_qp(q: Any, c: Any) -> None:
    m = scip.Model()
    x = [m.addVar(ub=1) for _ in c]
    solve("products", m, scip.quicksum(v * dot(row, x) for v, row in zip(x, q, strict=True)) + dot(c, x))


def spread(count: Any) -> None:
    m, n = scip.Model(), int(count.item())
    x, y, least = [m.addVar(ub=1) for _ in range(n)], [m.addVar(ub=1) for _ in range(n)], m.addVar(lb=None)
    for i in range(1, n):
        m.addCons(x[i] >= x[i - 1])
        for j in range(i):
            m.addCons((x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2 >= least)
    solve("distances", m, -least)


def linear(costs: Any, binaries: int, rows: Any, lower: Any, upper: Any) -> None:
    """By HiGHS. The variables lie between 0 and 1, and the first are binary."""
    import highspy

    h, n = highspy.Highs(), costs.size
    options = {"output_flag": False, "threads": 1, "time_limit": CAP, "mip_rel_gap": GAP, "mip_abs_gap": ABSOLUTE_GAP}
    for option, value in options.items():
        h.setOptionValue(option, value)
    h.addVars(n, np.zeros(n), np.ones(n))
    h.changeColsCost(n, np.arange(n), costs.ravel())
    h.changeColsIntegrality(binaries, np.arange(binaries), np.ones(binaries, dtype=np.uint8))
    for row, low, high in zip(rows, *np.broadcast_arrays(lower, upper, rows[:, 0])[:2], strict=True):
        used = np.flatnonzero(row)
        h.addRow(low, high, used.size, used, row[used])
    h.run()
    print("HiGHS", h.getRunTime(), h.getObjectiveValue(), 0, int(h.getModelStatus().name == "kOptimal"))


def knapsack(weights: Any, values: Any, room: Any) -> None:
    linear(-values, values.size, weights, -np.inf, room.ravel())


def assignment(costs: Any) -> None:
    eye, ones = np.eye(len(costs)), np.ones(len(costs))
    linear(costs, costs.size, np.vstack([np.kron(eye, ones), np.kron(ones, eye)]), 1, 1)


def facilities(costs: Any, rents: Any) -> None:
    sites, clients = costs.shape
    served = np.hstack([np.zeros((clients, sites)), np.kron(np.ones(sites), np.eye(clients))])
    opened = np.hstack([-np.kron(np.eye(sites), np.ones((clients, 1))), np.eye(costs.size)])
    lower, upper = (np.r_[np.ones(clients), np.full(costs.size, side)] for side in (-np.inf, 0))
    linear(np.r_[rents.ravel(), costs.ravel()], sites, np.vstack([served, opened]), lower, upper)


def matrix(path: Path) -> Any:
    return np.fromfile(path, offset=16).reshape(np.fromfile(path, dtype=np.int64, count=2), order="F")


FAMILIES: list[Callable[..., None]] = [subset, portfolio, low_rank, box_qp, spread, knapsack, assignment, facilities]

if sys.argv[1] == "files":
    for line in sys.argv[2].splitlines():
        instance(Path(line))
else:
    family = {f.__name__: f for f in FAMILIES}[sys.argv[2]]
    family(*(matrix(path) for path in sorted(Path(sys.argv[3]).glob("[0-9]"))))
