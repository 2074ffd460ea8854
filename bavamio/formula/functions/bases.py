"""Scaling, polynomials and splines: numeric transforms that learn from the rows of the fit."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from math import comb
from typing import Any

import numpy as np

from ...arrays import Floats
from ...frames.values import Block, varies
from ..limits import check_basis
from .arguments import Call, column, either, fixed, flag, number, observed, whole
from .operators import floats


def _standardise(call: Call, x: Any, *, center: Any, scale: Any, ddof: int) -> Any:
    values = floats(x) if isinstance(x, Block) else column(x)[:, None]

    def setting(given: Any, name: str, neutral: float) -> float:
        return neutral if given is False else number(given, name)

    def moments(own: Floats) -> list[float]:
        middle = observed(own).mean() if center is True else setting(center, "center", 0)
        if scale is not True:
            return [float(middle), setting(scale, "scale", 1)]
        spread = np.sqrt(np.mean((observed(own) - middle) ** 2))
        count = len(observed(own))
        constant = center is True and np.ptp(observed(own)) == 0
        # A constant column stays constant, where R would make it missing in every row.
        spread = 0 if constant else spread * np.sqrt(count / max(count - ddof, 1))
        return [float(middle), float(spread) or 1.0]

    state = call.learn(
        lambda: [moments(own) for own in values.T], from_rows=center is True or scale is True
    )
    middle, spread = np.array(state, dtype=np.float64).T
    out = (values - middle) / spread
    return Block(out, x.suffixes) if isinstance(x, Block) else out[:, 0]


def _recurrence(x: Floats, degree: int) -> dict[str, Any]:
    """The three-term recurrence of the polynomials that are orthonormal over x.

    `norms` starts with the root of the row count; the rest are ratios of successive lengths.
    """
    from formulaic.transforms import poly

    if len(np.unique(x)) <= degree:
        raise ValueError(
            f"degree {degree} needs more than {degree} different values, but there are "
            f"{len(np.unique(x)):,}. Lower the degree"
        )
    # formulaic's polynomials are monic. Over a range of 4 they keep about the same size.
    center, unit = x.mean(), np.ptp(x) / 4
    state: dict[str, Any] = {}
    poly((x - center) / unit, degree, _state=state)
    lengths = np.sqrt([state["norms2"][k] for k in range(degree + 1)])
    return {
        "center": float(center),
        "shifts": [float(unit * state["alpha"][k]) for k in range(degree)],
        "norms": [float(lengths[0]), *(unit * lengths[1:] / lengths[:-1]).tolist()],
    }


def _orthogonal(x: Floats, learnt: dict[str, Any]) -> list[Floats]:
    from formulaic.transforms import poly

    first, *ratios = learnt["norms"]
    unit = np.exp(np.log(ratios).sum() / len(ratios)) if ratios else 1.0
    state = {
        "alpha": dict(enumerate(np.divide(learnt["shifts"], unit))),
        "norms2": dict(enumerate(np.cumprod([first, *np.divide(ratios, unit)]) ** 2)),
    }
    return list(np.asarray(poly((x - learnt["center"]) / unit, len(ratios), _state=state)).T)


def _exponents(count: int, degree: int) -> Iterator[tuple[int, ...]]:
    """Those that sum to at most `degree`, the first varying fastest."""
    found: list[tuple[int, ...]] = [()]
    for _ in range(count):
        found = [(k, *rest) for rest in found for k in range(degree - sum(rest) + 1)]
    return iter(found[1:])


def _poly(
    call: Call, x: Any, *others: Any, degree: Any = None, raw: Any = False, simple: Any = False
) -> Block:
    if degree is None and others and not varies(others[-1]):
        degree, others = others[-1], others[:-1]
    degree = whole(either(degree, 1), "degree", 1)
    columns = [*x.values.T] if isinstance(x, Block) else [column(x)]
    columns += map(column, others)
    check_basis(len(columns[0]), max(degree, len(columns)))
    check_basis(len(columns[0]), comb(len(columns) + degree, degree) - 1)
    if flag(raw, "raw"):
        bases = [[own**k for k in range(1, degree + 1)] for own in columns]
    else:
        states = call.learn(lambda: [_recurrence(observed(own), degree) for own in columns])
        bases = [_orthogonal(own, state) for own, state in zip(columns, states, strict=True)]
    powers = list(_exponents(len(columns), degree))
    products = [np.prod([bases[i][k - 1] for i, k in enumerate(p) if k], axis=0) for p in powers]
    suffixes = tuple(f"[{'.'.join(map(str, p))}]" for p in powers)
    return Block(np.array(products).T, suffixes)


def _boundary(x: Floats, ends: tuple[Any, Any]) -> tuple[float, float]:
    low = observed(x).min() if ends[0] is None else number(ends[0], "a boundary knot")
    high = observed(x).max() if ends[1] is None else number(ends[1], "a boundary knot")
    if not low < high:
        raise ValueError(f"a spline needs a range of values, but has only {low:g} to {high:g}")
    return float(low), float(high)


def _ends(both: Any, lower: Any = None, upper: Any = None) -> tuple[Any, Any]:
    if both is None:
        return lower, upper
    if len(pair := np.sort(fixed(both, "Boundary.knots")).tolist()) != 2:
        raise ValueError("Boundary.knots must be two numbers, as in c(0, 10)")
    return pair[0], pair[1]


def _knots(
    call: Call, x: Floats, *, given: Any, count: int, ends: tuple[Any, Any], distinct: bool = False
) -> Floats:
    """The boundary knots round the inner ones, which are `count` quantiles unless given."""

    def place() -> list[float]:
        low, high = _boundary(x, ends)
        if given is not None:
            inner = np.sort(fixed(given, "knots"))
            if ((inner <= low) | (inner >= high)).any():
                raise ValueError(f"the knots must lie inside the boundary, {low:g} to {high:g}")
            return [low, *inner.tolist(), high]
        if count <= 0:
            return [low, high]
        inside = observed(np.where((x < low) | (x > high), np.nan, x))
        inner = np.quantile(
            np.unique(inside) if distinct else inside, np.arange(1, count + 1) / (count + 1)
        )
        # Ties can put a quantile on the boundary. Move it an eighth of the way to the next.
        left, right = inner <= low, inner >= high
        inner[left] = low + (inner[~left].min(initial=high) - low) / 8
        inner[right] = high - (high - inner[~right].max(initial=low)) / 8
        return [low, *inner.tolist(), high]

    check_basis(len(x), count if given is None else len(fixed(given, "knots")))
    from_rows = ends[0] is None or ends[1] is None or (given is None and count > 0)
    return np.array(call.learn(place, from_rows=from_rows), dtype=np.float64)


def _b_splines(knots: Floats, degree: int) -> Any:
    from scipy.interpolate import BSpline

    padded = np.pad(knots, degree, mode="edge")
    return BSpline(padded, np.eye(len(padded) - degree - 1), degree)


def _straight_outside(spline: Any, x: Floats, knots: Floats) -> Floats:
    inside = np.clip(x, knots[0], knots[-1])
    return np.asarray(spline(inside) + (x - inside)[:, None] * spline(inside, 1))


def _finite(x: Any) -> Floats:
    values = column(x)
    if np.isinf(values).any():
        observed(values)
    return values


def _bs(
    call: Call,
    x: Any,
    df: Any = None,
    knots: Any = None,
    degree: Any = 3,
    intercept: Any = False,
    Boundary_knots: Any = None,
    *,
    include_intercept: Any = None,
    lower_bound: Any = None,
    upper_bound: Any = None,
) -> Block:
    values, degree = _finite(x), whole(degree, "degree", 0)
    if degree > 20:
        raise ValueError("the degree of a spline is limited to 20. For more columns, raise df")
    complete = flag(either(include_intercept, intercept), "intercept")
    count = 0 if df is None else whole(df, "df", 1) - degree - complete
    ends = _ends(Boundary_knots, lower=lower_bound, upper=upper_bound)
    basis = _b_splines(_knots(call, values, given=knots, count=count, ends=ends), degree)(values)
    if basis.shape[1] == 1 and not complete:
        raise ValueError("a spline of degree 0 needs knots or df")
    return Block.numbered(basis[:, not complete :])


def _ns(
    call: Call,
    x: Any,
    df: Any = None,
    knots: Any = None,
    intercept: Any = False,
    Boundary_knots: Any = None,
) -> Block:
    values, complete = _finite(x), flag(intercept, "intercept")
    count = 0 if df is None else whole(df, "df", 1) - 1 - complete
    placed = _knots(call, values, given=knots, count=count, ends=_ends(Boundary_knots))
    spline = _b_splines(placed, 3)
    # The combinations of B-splines that have no curvature at either boundary.
    curvature = spline(placed[[0, -1]], 2)[:, not complete :]
    natural = np.linalg.qr(curvature.T, mode="complete")[0][:, 2:]
    return Block.numbered(_straight_outside(spline, values, placed)[:, not complete :] @ natural)


def _regression_spline(cyclic: bool) -> Callable[..., Block]:
    """Patsy's cr and cc: each column is the cubic spline that is 1 at one knot, 0 at the rest."""

    def basis(
        call: Call,
        x: Any,
        df: Any = None,
        knots: Any = None,
        lower_bound: Any = None,
        upper_bound: Any = None,
        constraints: Any = None,
    ) -> Block:
        from scipy.interpolate import CubicSpline

        centred = constraints is not None
        if centred and not (isinstance(constraints, str) and constraints == "center"):
            raise ValueError("constraints can only be 'center'")
        if df is None and knots is None:
            raise ValueError("df or knots is needed")
        values = _finite(x)
        count = 0 if df is None else whole(df, "df", 2 - centred) - 2 + cyclic + centred
        ends = (lower_bound, upper_bound)
        placed = np.unique(_knots(call, values, given=knots, count=count, ends=ends, distinct=True))
        heights = np.eye(len(placed) - cyclic)
        if cyclic:
            out = CubicSpline(placed, np.vstack([heights, heights[0]]), bc_type="periodic")(values)
        else:
            out = _straight_outside(CubicSpline(placed, heights, bc_type="natural"), values, placed)
        if centred:
            means = call.part("center").learn(lambda: [float(observed(c).mean()) for c in out.T])
            out = out @ np.linalg.qr(np.array(means)[:, None], mode="complete")[0][:, 1:]
        return Block.numbered(out)

    return basis


def _scale(call: Call, x: Any, center: Any = True, scale: Any = True) -> Any:
    return _standardise(call, x, center=center, scale=scale, ddof=1)


def _standardize(call: Call, x: Any, center: Any = True, rescale: Any = True, ddof: Any = 0) -> Any:
    return _standardise(call, x, center=center, scale=rescale, ddof=whole(ddof, "ddof", 0))


FUNCTIONS: dict[str, Any] = {
    "scale": _scale,
    "center": lambda call, x: _standardise(call, x, center=True, scale=False, ddof=0),
    "standardize": _standardize,
    "poly": _poly,
    "polym": _poly,
    "bs": _bs,
    "ns": _ns,
    "cr": _regression_spline(cyclic=False),
    "cc": _regression_spline(cyclic=True),
}
