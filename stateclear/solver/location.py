"""Hübner's location problem (9) as a mixed-integer quadratic program on SCIP."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
import pyscipopt

from stateclear.arrays import Floats

# SCIP's bound rests on its tolerances, so it is lowered by this share of itself.
SAFETY = 2e-8


def place_centres(
    points: Floats, weights: Floats, count: int, seconds_left: Callable[[], float], on_bound: Callable[[float], None]
) -> Floats | None:
    """The best centres that SCIP finds in the time left, if any. Either function may raise to end the solve."""
    model, centres = _program(points, weights, count)
    raised: list[BaseException] = []

    def watch(model: pyscipopt.Model, event: object = None) -> None:
        try:
            on_bound(model.getDualbound() * (1 - SAFETY))
            seconds_left()
        except BaseException as error:  # it cannot pass through SCIP's C code
            raised.append(error)
            model.interruptSolve()

    events = pyscipopt.SCIP_EVENTTYPE
    model.attachEventHandlerCallback(watch, [events.NODESOLVED, events.LPSOLVED])
    model.setParam("limits/time", max(seconds_left(), 0.0))
    try:
        model.optimizeNogil()
        if raised:
            raise raised[0]
        if model.getStatus() in ("optimal", "gaplimit", "timelimit"):
            on_bound(model.getDualbound() * (1 - SAFETY))
        return np.array([[model.getVal(axis) for axis in centre] for centre in centres]) if model.getNSols() else None
    finally:
        model.free()


def _program(points: Floats, weights: Floats, count: int) -> tuple[pyscipopt.Model, list[list[pyscipopt.Variable]]]:
    model = pyscipopt.Model()
    model.hideOutput()
    model.setParams({"numerics/feastol": 1e-7, "limits/gap": 1e-8, "misc/catchctrlc": False})
    ranges = list(zip(points.min(axis=0), points.max(axis=0), strict=True))
    centres = [[model.addVar(lb=low, ub=high) for low, high in ranges] for _ in range(count)]
    for centre, following in pairwise(centres):
        model.addCons(centre[0] <= following[0])  # of all renumberings of the states, only one remains
    for point, weight in zip(points, weights, strict=True):
        # Best centres lie among the points, so none is farther from this point than the farthest point is.
        big_m = float(((points - point) ** 2).sum(axis=1).max())
        distance = model.addVar(ub=big_m, obj=weight)
        choices = [model.addVar(vtype="B") for _ in centres]
        model.addCons(pyscipopt.quicksum(choices) == 1)
        for centre, chosen in zip(centres, choices, strict=True):
            square = pyscipopt.quicksum((axis - at) ** 2 for axis, at in zip(centre, point.tolist(), strict=True))
            model.addCons(square - big_m * (1 - chosen) <= distance)
    return model, centres
