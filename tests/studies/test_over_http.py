"""The worked cases and the example requests, sent to a running service."""

import json

import pytest

from tests.api.test_cases import check
from tests.service import ROOT, computed

CASES = json.loads((ROOT / "tests" / "cases" / "studies.json").read_bytes())
EXAMPLES = sorted((ROOT / "examples" / "studies").glob("*.json"))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_worked_case(local, case):
    check(local, case)


@pytest.mark.parametrize("file", EXAMPLES, ids=lambda file: file.stem)
def test_an_example_request_gives_a_result(local, file):
    path = "/v1/advice/packages" if file.stem == "packages" else f"/v1/studies/{file.stem.removesuffix('-general')}"
    assert computed(local.admin, path, json.loads(file.read_bytes()))


def test_a_broken_assumption_is_refused_before_there_is_a_job(local):
    answer = local.admin.post("/v1/studies/pricing-rules", json=CASES[1]["request"] | {"suppliers": 1})
    assert answer.status_code == 422 and "at least two suppliers" in answer.text
