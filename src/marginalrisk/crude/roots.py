"""A scalar root finder. Importing SciPy's would take longer than a whole crude analysis."""

import math
from collections.abc import Callable


def falling_root(
    f: Callable[[float], float], start: float, step: float, least: float, most: float
) -> float:
    """Where a falling `f` crosses zero, or the bound it reaches first. `f` may be infinite."""
    near, f_near = start, f(start)
    step = math.copysign(step, f_near)
    while f_near:
        far = min(max(near + step, least), most)
        f_far = f(far)
        if (f_far > 0) != (f_near > 0) or not f_far:
            return _between(f, near, f_near, far, f_far)
        if far in (least, most):
            return far
        near, f_near, step = far, f_far, 2 * step
    return near


def _between(f: Callable[[float], float], a: float, fa: float, b: float, fb: float) -> float:
    """Chandrupatla's method: inverse quadratic interpolation where safe, else bisection."""
    share = 0.5
    while True:
        x = a + share * (b - a)
        fx = f(x)
        if (fx > 0) == (fa > 0):
            c, fc = a, fa
        else:
            c, fc, b, fb = b, fb, a, fa
        a, fa = x, fx
        best, f_best = (a, fa) if abs(fa) < abs(fb) else (b, fb)
        tolerance = 1e-14 * abs(best) + 1e-30
        if not f_best or abs(b - a) <= 2 * tolerance:
            return best
        along, up = (a - b) / (c - b), (fa - fb) / (fc - fb)
        share = 0.5
        if up * up < along and (1 - up) * (1 - up) < 1 - along:
            share = fa / (fb - fa) * fc / (fb - fc)
            share += (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
        edge = tolerance / abs(b - a)
        share = min(max(share, edge), 1 - edge)
