"""Whatever is done to a file, it is read or refused: no reader crashes."""

import random
import re

import pytest

from app.exchange import files
from app.exchange.refusals import Refusal
from app.settings import Limits
from stateclear.errors import InvalidInput
from stateclear.formats.options import ForecastOptions, MarketOptions
from tests.files import SAMPLES, sample

JUNK = [
    b"",
    b"0",
    b"-1",
    b"1e999",
    b"Inf",
    b"NaN",
    b"null",
    b"[]",
    b"{}",
    b'"',
    b"\n",
    b"\xff",
    b"9" * 30,
    b"12:00",
    b"all",
]


@pytest.mark.parametrize("name", sorted(path.name for path in SAMPLES.iterdir() if path.suffix != ".md"))
def test_damaged_samples(name, rounds=120):
    rng, pieces, refused = random.Random(name), re.split(rb"([\w.]+)", sample(name)), 0
    for _ in range(rounds):
        damaged = list(pieces)
        for _ in range(rng.randint(1, 2)):
            damaged[rng.randrange(len(pieces))] = rng.choice(rng.choice([JUNK, pieces]))
        try:
            if name.startswith(("forecast", "open-meteo")):
                files.convert_forecast(
                    b"".join(damaged), ForecastOptions(at="12:00" if "-" in name else None), Limits()
                )
            else:
                files.read_market(
                    b"".join(damaged), MarketOptions(format="nordpool" if "nord" in name else None), Limits()
                )
        except (InvalidInput, Refusal):
            refused += 1
    assert 0 < refused < rounds
