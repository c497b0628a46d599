"""Runs a study as the service does: validate, check, compute."""

from typing import get_type_hints

import pytest

from stateclear.errors import InvalidInput
from stateclear.market import MarketLimits


def asked(study, document, *progress):
    request = get_type_hints(study)["request"].model_validate(document)
    request.check(MarketLimits())
    return study(request, *progress).model_dump(mode="json")


def refused(study, document):
    """The refusal as `path: message`."""
    request = get_type_hints(study)["request"].model_validate(document)
    with pytest.raises(InvalidInput) as refusal:
        request.check(MarketLimits())
    return str(refusal.value)
