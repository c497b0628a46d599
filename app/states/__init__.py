"""States of the world: partition a forecast, and find the state in which an observation falls."""

from app.states.define import define_states, locate, size_curve
from app.states.drawing import draw_svg
from app.states.requests import SizeCurveRequest, StateRequest, Variable
from app.states.results import DefinedState, SizeCurve, SizePoint, StateDefinition

__all__ = [
    "DefinedState",
    "SizeCurve",
    "SizeCurveRequest",
    "SizePoint",
    "StateDefinition",
    "StateRequest",
    "Variable",
    "define_states",
    "draw_svg",
    "locate",
    "size_curve",
]
