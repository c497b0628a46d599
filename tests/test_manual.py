"""Each market file in the manual is followed by a part of its result."""

import json
import re
from pathlib import Path

import pytest

from tests.api.test_cases import assert_part_of
from tests.markets import cleared

DOCS = Path(__file__).parents[1] / "docs"
EXAMPLES = [
    pytest.param(json.loads(document), json.loads(expected), id=f"{page} {number}")
    for page in ("market.md", "grid.md", "bids.md", "pricing.md")
    for number, (document, expected) in enumerate(
        re.findall(r"```json\n(.*?)```\n```json\n(.*?)```", (DOCS / page).read_text(), re.DOTALL), 1
    )
]


@pytest.mark.parametrize(("document", "expected"), EXAMPLES)
def test_an_example_gives_the_result_shown(document, expected):
    assert_part_of(expected, cleared(document), tolerance=1e-4)


def test_every_bid_type_has_an_example():
    shown = {bid["type"] for example in EXAMPLES for bid in example.values[0]["bids"]}
    assert shown == {"curve", "package", "thermal", "storage", "linear", "portfolio", "scalable"}


def test_links_between_pages_lead_somewhere():
    for page in [DOCS.parent / "README.md", *DOCS.glob("*.md")]:
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name} links to {path}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings], (
                    page.name
                )
