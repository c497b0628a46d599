"""What states are worth: auctions with few states, met by the weather itself."""

from stateclear.studies.value_of_states.request import ValueOfStatesRequest
from stateclear.studies.value_of_states.study import ValueOfStates, value_of_states

__all__ = ["ValueOfStates", "ValueOfStatesRequest", "value_of_states"]
