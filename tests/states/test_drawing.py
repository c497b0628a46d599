from xml.etree import ElementTree

import numpy as np
import pytest

from stateclear.errors import InvalidInput
from stateclear.states import draw_svg, locate
from tests.states.oracle import define

SVG = "{http://www.w3.org/2000/svg}"
FORECASTS = {
    "scattered": (np.random.default_rng(0).normal(size=(60, 2)), 12),
    "four cells at one corner": ([[0, 0], [0, 1], [1, 0], [1, 1]], 4),
    "on a diagonal": ([[n, n] for n in range(6)], 3),
    "on a level line": ([[n, 5] for n in range(6)], 2),
    "one scenario": ([[0, 0]], 1),
}


def area(corners):
    x, y = np.array(corners).T
    return (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


@pytest.mark.parametrize("scale", [1, 4])
@pytest.mark.parametrize("name", FORECASTS)
def test_polygons_tile_the_frame_and_agree_with_locate(name, scale):
    definition = define(*FORECASTS[name], variables=[{"name": "x"}, {"name": "y", "scale": scale}], method="kmeans")
    corners = np.vstack([state.polygon for state in definition.states])
    assert sum(area(state.polygon) for state in definition.states) == pytest.approx(np.ptp(corners, axis=0).prod())
    for state in definition.states:
        assert area(state.polygon) > 0
        for corner in np.array(state.polygon):
            assert locate(definition, list(corner + 1e-6 * (state.centre - corner))) == state.id


@pytest.mark.parametrize("name", FORECASTS)
def test_the_picture_has_every_cell_and_scenario(name):
    scenarios, count = FORECASTS[name]
    svg = ElementTree.fromstring(draw_svg(define(scenarios, count, method="kmeans")))
    assert len(svg.findall(f".//{SVG}polygon")) == count
    assert len(svg.findall(f".//{SVG}circle")) == len(scenarios)


def test_names_stay_text():
    name = '</text><script>alert("&")</script>'
    variables = [{"name": name}, {"name": "y\uffff", "unit": "<b>"}]
    svg = ElementTree.fromstring(draw_svg(define([[0, 0], [1, 1]], 2, variables=variables)))
    assert {name, "y\ufffd (<b>)"} <= {text.text for text in svg.iter(f"{SVG}text")}
    assert not svg.findall(f".//{SVG}script")


@pytest.mark.parametrize("width", [1, 3])
def test_only_two_variables_are_drawn(width):
    definition = define([[0] * width, [1] * width], 2)
    assert definition.states[0].polygon is None
    with pytest.raises(InvalidInput, match="two variables"):
        draw_svg(definition)
