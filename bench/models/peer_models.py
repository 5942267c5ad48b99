"""The benchmark's models for cvxpy, on the numbers that nsdc_models wrote. convex.cpp and dc.cpp have the same."""

import operator
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse


class Data:
    """A folder of matrices, each two 64-bit sizes and then doubles, column by column."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def has(self, name: str) -> bool:
        return (self.folder / name).exists()

    def matrix(self, name: str) -> Any:
        rows, cols = np.fromfile(self.folder / name, dtype=np.int64, count=2)
        return np.fromfile(self.folder / name, offset=16).reshape((rows, cols), order="F")

    def vector(self, name: str) -> Any:
        return self.matrix(name).ravel(order="F")

    def number(self, name: str) -> float:
        return float(self.vector(name)[0])

    def sparse(self, name: str) -> Any:
        entries = self.matrix(name)
        places = entries[:, :2].astype(int)
        return scipy.sparse.csc_matrix((entries[1:, 2], (places[1:, 0], places[1:, 1])), shape=tuple(places[0]))


@dataclass
class Stated:
    objective: Any
    constraints: list[Any] = field(default_factory=list)
    parameter: Any = None
    start: Any = None  # The variable that gets the common starts.
    concave: Any = None  # Subtracted from the objective; dccp takes it only through a constraint.
    value: Any = None  # The objective of the model, where that of this statement only bounds it.
    exact_price: bool = False  # Whether the slacks stand for terms of the objective, and so must cost more than 1.


MODELS: dict[str, Callable[[Data], Stated]] = {}


def model(state: Callable[[Data], Stated]) -> Callable[[Data], Stated]:
    MODELS[state.__name__] = state
    return state


def rows_norm(matrix: Any) -> Any:
    return cp.norm(matrix, 2, axis=1)


def regression(d: Data) -> tuple[Any, Any, Any]:
    a = d.matrix("a")
    return a, d.vector("b"), cp.Variable(a.shape[1])


@model
def quantile(d: Data) -> Stated:
    a, b, x = regression(d)
    above, below = cp.Variable(len(b), nonneg=True), cp.Variable(len(b), nonneg=True)
    return Stated(0.9 * cp.sum(above) + 0.1 * cp.sum(below), [a @ x + above - below == b])


@model
def minimax(d: Data) -> Stated:
    a, b, x = regression(d)
    return Stated(cp.norm_inf(a @ x - b))


@model
def svm(d: Data) -> Stated:
    a, labels, w = regression(d)
    return Stated(cp.sum(cp.pos(1 - cp.multiply(labels, a @ w + cp.Variable()))) + cp.sum_squares(w) / 2)


@model
def huber(d: Data) -> Stated:
    a = d.sparse("a")
    return Stated(cp.sum(cp.huber(a @ cp.Variable(a.shape[1]) - d.vector("b"))) / 2)


@model
def lasso(d: Data) -> Stated:
    a, b, x = regression(d)
    level = cp.Parameter(nonneg=True)
    return Stated(cp.sum_squares(a @ x - b) / 2 + level * cp.norm1(x), parameter=level)


@model
def logistic(d: Data) -> Stated:
    a, labels, x = regression(d)
    level, margins = cp.Parameter(nonneg=True), cp.Variable(len(labels))
    loss = cp.sum(cp.logistic(-margins))
    return Stated(loss + level * cp.norm1(x), [margins == (labels[:, None] * a) @ x], parameter=level)


@model
def group_lasso(d: Data) -> Stated:
    a, b, x = regression(d)
    groups = cp.reshape(x, (x.size // 10, 10), order="C")
    return Stated(cp.sum_squares(a @ x - b) / 2 + d.number("level") * cp.sum(rows_norm(groups)))


@model
def basis_pursuit(d: Data) -> Stated:
    a, b, x = regression(d)
    return Stated(cp.norm1(x), [a @ x == b])


@model
def cvar(d: Data) -> Stated:
    returns = d.matrix("returns")
    w, worst = cp.Variable(returns.shape[1], nonneg=True), returns.shape[0] // 20
    return Stated(cp.sum_largest(-returns @ w, worst) / worst, [cp.sum(w) == 1])


def risk(d: Data, w: Any) -> Any:
    return cp.sum_squares(d.matrix("exposures") @ w) + cp.sum_squares(cp.multiply(d.vector("own_risk"), w))


@model
def factor(d: Data) -> Stated:
    mu = d.vector("mu")
    w, appetite, even = cp.Variable(len(mu), nonneg=True), cp.Parameter(nonneg=True), 1 / len(mu)
    sectors = cp.sum(cp.reshape(w, (len(mu) // 10, 10), order="F"), axis=0)
    objective = risk(d, w) - appetite * (mu @ w) + 1e-4 * cp.norm1(w - even)
    return Stated(objective, [cp.sum(w) == 1, w <= 20 * even, sectors <= 0.12], parameter=appetite)


@model
def trend(d: Data) -> Stated:
    y = d.vector("y")
    x = cp.Variable(len(y))
    return Stated(cp.sum_squares(x - y) / 2 + 1000 * cp.norm1(cp.diff(x, 2)))


def image_parts(d: Data) -> tuple[Any, Any, Any, Any]:
    image = d.matrix("image")
    x = cp.Variable(image.shape)
    return x, cp.sum_squares(x - image) / 2, x[1:, :] - x[:-1, :], x[:, 1:] - x[:, :-1]


@model
def tv(d: Data) -> Stated:
    _, fit, down, across = image_parts(d)
    return Stated(fit + 0.1 * (cp.sum(cp.abs(down)) + cp.sum(cp.abs(across))))


@model
def tv_isotropic(d: Data) -> Stated:
    x, fit, _, _ = image_parts(d)
    return Stated(fit + 0.1 * cp.tv(x))


@model
def facility(d: Data) -> Stated:
    places = cp.Variable((20, 2))
    distances = rows_norm(d.sparse("serves") @ places - d.matrix("customers"))
    return Stated(d.vector("weights") @ distances + 2 * cp.sum(rows_norm(places[1:] - places[:-1])))


@model
def entropy(d: Data) -> Stated:
    a, b, p = regression(d)
    return Stated(-cp.sum(cp.entr(p)), [a @ p == b, cp.sum(p) == 1])


@model
def control(d: Data) -> Stated:
    steps = int(d.number("steps"))
    x, u = cp.Variable((12, steps + 1)), cp.Variable((4, steps))
    dynamics = x[:, 1:] == d.matrix("a") @ x[:, :-1] + d.matrix("b") @ u
    return Stated(cp.sum(cp.abs(u)) + cp.sum_squares(x), [x[:, 0] == d.vector("first"), u >= -1, u <= 1, dynamics])


@model
def program(d: Data) -> Stated:
    c = d.vector("c")
    x, constraints = cp.Variable(len(c)), []
    for e, prefix in ((x, "x_"), (d.sparse("a") @ x, "")):
        low, high = d.vector(prefix + "low"), d.vector(prefix + "high")
        fixed = low == high
        for rows, relation, limits in (
            (fixed, operator.eq, low),
            (~fixed & np.isfinite(low), operator.ge, low),
            (~fixed & np.isfinite(high), operator.le, high),
        ):
            if rows.any():
                constraints.append(relation(e[np.flatnonzero(rows)], limits[rows]))
    half = d.sparse("half_p")
    return Stated(c @ x + (cp.quad_form(x, cp.psd_wrap((half + half.T) / 2)) if half.nnz else 0), constraints)


# The DC models.


@model
def points(d: Data) -> Stated:
    pairs = d.sparse("pairs")
    x, least = cp.Variable((pairs.shape[1], 2)), cp.Variable(value=0)
    # Without the last bound, the first rounds are unbounded.
    return Stated(-least, [rows_norm(pairs @ x) >= least, x >= 0, x <= 1, least <= 1.5], start=x)


@model
def circles(d: Data) -> Stated:
    pairs, radii = d.sparse("pairs"), d.vector("radii")
    x = cp.Variable((len(radii), 2))
    return Stated(cp.max(cp.max(cp.abs(x), axis=1) + radii), [rows_norm(pairs @ x) >= abs(pairs) @ radii], start=x)


@model
def phase(d: Data) -> Stated:
    a, magnitudes = d.matrix("a"), d.vector("magnitudes")
    x = cp.Variable(a.shape[1])
    pairs = cp.reshape(a @ x, (len(magnitudes), 2), order="F")
    return Stated(cp.Constant(0), [rows_norm(pairs) == magnitudes], start=x)


@model
def recovery(d: Data) -> Stated:
    a = d.matrix("a")
    x = cp.Variable(a.shape[1], nonneg=True)
    return Stated(cp.sum(cp.sqrt(x)), [a @ x == d.vector("b")], start=x)


@model
def boolean(d: Data) -> Stated:
    a = d.matrix("a")
    x = cp.Variable(a.shape[1])
    return Stated(cp.norm(a @ x - d.vector("y")), [cp.square(x) == 1], start=x)


@model
def singular(d: Data) -> Stated:
    a = d.matrix("a")
    x = cp.Variable(a.shape[1])
    return Stated(cp.norm(a @ x), [cp.norm(x) == 1, cp.norm1(x) <= d.number("budget")], start=x)


@model
def filter_design(d: Data) -> Stated:
    taps, cosines, sines = cp.Variable(10), d.matrix("cosines"), d.matrix("sines")

    def gain(band: slice) -> Any:
        return cp.norm(cp.vstack([cosines[band] @ taps, sines[band] @ taps]), 2, axis=0)

    return Stated(cp.max(gain(slice(50, 100))), [gain(slice(35)) >= 0.9, gain(slice(50)) <= 1.1], start=taps)


@model
def path(d: Data) -> Stated:
    x = cp.Variable(d.matrix("start0").shape)
    outside = [rows_norm(x - np.tile(disc[:2], (x.shape[0], 1))) >= disc[2] for disc in d.matrix("discs")]
    return Stated((x.shape[0] - 1) * cp.max(rows_norm(x[1:] - x[:-1])), [x[0] == 0, x[-1] == 10, *outside], start=x)


@model
def vehicles(d: Data) -> Stated:
    ends = d.matrix("ends")
    count = ends.shape[1] // 2
    x = cp.Variable(d.matrix("start0").shape)
    u = cp.Variable((2, x.shape[1] - count))
    u.value = np.zeros(u.shape)
    constraints = [x[:, count:] == d.matrix("a") @ x[:, :-count] + d.matrix("b") @ u, u >= -0.5, u <= 0.5]
    constraints += [x[:, :count] == ends[:, :count], x[:, -count:] == ends[:, count:]]
    offsets = [x[:2, i::count] - x[:2, j::count] for i in range(count) for j in range(i)]
    constraints += [cp.norm(offset, 2, axis=0) >= 0.6 for offset in offsets]
    return Stated(cp.sum(cp.abs(u)), constraints, start=x)


@model
def var(d: Data) -> Stated:
    returns = d.matrix("returns")
    w, k = cp.Variable(returns.shape[1]), returns.shape[0] // 20
    losses = -returns @ w
    return Stated(cp.sum_largest(losses, k + 1), [cp.sum(w) == 1, w >= 0], start=w, concave=cp.sum_largest(losses, k))


@model
def few_assets(d: Data) -> Stated:
    mu = d.vector("mu")
    w = cp.Variable(len(mu))
    return Stated(risk(d, w) - 0.03 * (mu @ w), [cp.sum(w) == 1, w >= 0, cp.sum_largest(w, 20) >= 1], start=w)


def folded(d: Data, excess: Callable[[Any, float], Any]) -> Stated:
    a, b, x = regression(d)
    level = d.number("levels")
    return Stated(cp.sum_squares(a @ x - b) / 1000 + level * cp.norm1(x), start=x, concave=excess(x, level))


@model
def scad(d: Data) -> Stated:
    return folded(d, lambda x, level: cp.sum(cp.huber(cp.pos(cp.abs(x) - level), 2.7 * level)) / 5.4)


@model
def mcp(d: Data) -> Stated:
    return folded(d, lambda x, level: cp.sum(cp.huber(x, 3 * level)) / 6)


@model
def ramp(d: Data) -> Stated:
    a, labels, w = regression(d)
    margins = (labels[:, None] * a) @ w
    return Stated(cp.sum(cp.pos(1 - margins)) + cp.sum_squares(w) / 2, start=w, concave=cp.sum(cp.pos(-1 - margins)))


@model
def capped_tv(d: Data) -> Stated:
    x, fit, down, across = image_parts(d)
    sizes = [cp.abs(down), cp.abs(across)]
    excess = 0.1 * sum(cp.sum(cp.pos(size - 0.3)) for size in sizes)
    return Stated(fit + 0.1 * sum(cp.sum(size) for size in sizes), start=x, concave=excess)


@model
def trimmed(d: Data) -> Stated:
    a, b, x = regression(d)
    dropped = len(b) - 7 * len(b) // 10
    return Stated(cp.sum_squares(a @ x - b), start=x, concave=cp.sum_largest(cp.square(a @ x - b), dropped))


def clustering(d: Data, distance: Callable[[Any], Any]) -> Stated:
    """The least of the distances is their sum, less the sum of all but the least."""
    data = d.matrix("points")
    centres = cp.Variable((10, 5))
    each = cp.vstack([distance(np.ones((len(data), 1)) @ centres[k : k + 1] - data) for k in range(10)])
    return Stated(cp.sum(each), start=centres, concave=cp.sum(cp.max((1 - np.eye(10)) @ each, axis=0)))


@model
def k_medians(d: Data) -> Stated:
    return clustering(d, rows_norm)


@model
def k_means(d: Data) -> Stated:
    return clustering(d, lambda offsets: cp.sum(cp.square(offsets), axis=1))


@model
def sensors(d: Data) -> Stated:
    pairs, measured = d.sparse("pairs"), d.vector("measured")
    x, errors = cp.Variable((pairs.shape[1], 2)), cp.Variable(len(measured), value=np.zeros(len(measured)))
    distances = rows_norm(pairs @ x + d.matrix("anchored"))
    bounds = [distances <= measured + errors, distances >= measured - errors]
    return Stated(cp.sum(errors), bounds, start=x, value=cp.norm1(distances - measured), exact_price=True)


@model
def max_affine(d: Data) -> Stated:
    a, y = d.matrix("a"), d.vector("y")
    pieces, errors = cp.Variable((6, 6)), cp.Variable(len(y), value=np.zeros(len(y)))
    fit = cp.max(a @ pieces, axis=1)
    bounds = [fit <= y + errors, fit >= y - errors]
    return Stated(cp.sum_squares(errors), bounds, start=pieces, value=cp.sum_squares(fit - y), exact_price=True)
