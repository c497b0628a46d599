import pytest
from pydantic import ValidationError

from stateclear.errors import InvalidInput
from stateclear.states import SizeCurveRequest, StateRequest

GOOD = {"scenarios": [[1, 2], [3, 4], [5, 7]], "count": 2}


@pytest.mark.parametrize(
    ("change", "path"),
    [
        ({"scenarios": [[1, 2], [3, 4], [5]]}, ("scenarios", 2)),
        ({"scenarios": [[], []]}, ("scenarios", 0)),
        ({"scenarios": [[1] * 13, [2] * 13]}, ("scenarios", 0)),
        ({"scenarios": [[1, 2], [1, 2]]}, ("count",)),
        ({"scenarios": [[0.1 + 0.2], [0.3], [1]], "count": 3}, ("count",)),
        ({"scenarios": [[0.0], [5e-324]]}, ("count",)),
        ({"weights": [1, 0, 0]}, ("count",)),
        ({"weights": [1, 1]}, ("weights",)),
        ({"weights": []}, ("weights",)),
        ({"weights": [0, 0, 0]}, ("weights",)),
        ({"variables": []}, ("variables",)),
        ({"variables": [{"name": "wind"}, {"name": "wind"}]}, ("variables", 1, "name")),
        ({"scenarios": [[n] for n in range(3000)], "method": "miqp"}, ("method",)),
    ],
)
def test_check_names_the_field(change, path):
    with pytest.raises(InvalidInput) as refusal:
        StateRequest(**GOOD | change).check()
    assert refusal.value.path == path


@pytest.mark.parametrize(
    ("change", "path"),
    [
        *(({"scenarios": [[1, 2], [3, bad]]}, ("scenarios", 1, 1)) for bad in ("4", None, True, float("nan"), 1e13)),
        ({"scenarios": []}, ("scenarios",)),
        ({"weights": [1, -1, 1]}, ("weights", 1)),
        ({"count": 0}, ("count",)),
        ({"count": 97}, ("count",)),
        ({"time_limit_s": 0}, ("time_limit_s",)),
        ({"method": "guess"}, ("method",)),
        ({"variables": [{"name": "wind", "scale": 0}, {"name": "load"}]}, ("variables", 0, "scale")),
    ],
)
def test_the_model_names_the_field(change, path):
    with pytest.raises(ValidationError) as refusal:
        StateRequest(**GOOD | change)
    assert [error["loc"] for error in refusal.value.errors()] == [path]


def test_a_curve_cannot_be_longer_than_the_distinct_scenarios():
    with pytest.raises(InvalidInput, match=r"max_count: 4 states .* has 3"):
        SizeCurveRequest(scenarios=GOOD["scenarios"], max_count=4).check()


@pytest.mark.parametrize("model", [StateRequest, SizeCurveRequest])
def test_the_documented_example_is_valid(model):
    assert model(**model.model_json_schema()["examples"][0]).forecast().distinct == 7
