"""States of the world: partition a forecast, and find the state in which an observation falls."""

from stateclear.states.define import define_states, locate, size_curve
from stateclear.states.drawing import draw_svg
from stateclear.states.requests import SizeCurveRequest, StateRequest, Variable
from stateclear.states.results import DefinedState, SizeCurve, SizePoint, StateDefinition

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
