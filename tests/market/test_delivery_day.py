import pytest
from pydantic import ValidationError

from stateclear.market import Auction
from tests.markets import cleared, curve, market


@pytest.mark.parametrize(
    ("day", "minutes", "periods"),
    [
        ("2026-03-29", 60, 23),
        ("2026-06-01", 30, 48),
        ("2026-10-25", 60, 25),
        ("2026-03-29", 15, 92),
        ("2026-10-25", 15, 100),
    ],
)
def test_a_day_has_the_periods_of_its_clock(day, minutes, periods):
    bids = curve("s", "sell", (20, 10)), curve("b", "buy", (50, 4))
    result = cleared(market(*bids, periods=None, delivery_day=day, timezone="Europe/Berlin", period_minutes=minutes))
    assert result["prices"]["system"]["all"] == [20] * periods
    assert result["participants"]["b"]["payment"] == 20 * 4 * periods * minutes / 60


def test_the_repeated_hour_is_told_apart_by_its_offset():
    starts = Auction(delivery_day="2026-10-25", timezone="Europe/Berlin").period_starts()
    assert [start.isoformat()[11:] for start in starts[2:4]] == ["02:00:00+02:00", "02:00:00+01:00"]


@pytest.mark.parametrize("closure", ["2026-03-28T12:00:00", 1774695600, "1774695600"])
def test_gate_closure_needs_an_offset(closure):
    with pytest.raises(ValidationError):
        Auction(periods=1, gate_closure=closure)
