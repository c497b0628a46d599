"""Figures as they read in a sentence."""

import numpy as np

from stateclear.arrays import Mask


def figure(value: float) -> str:
    rounded = round(float(value), 2) + 0.0
    if rounded == 0 and abs(value) >= 1e-6:
        return np.format_float_positional(value, 2, fractional=False, trim="-")
    return f"{rounded:,.2f}".rstrip("0").rstrip(".")


def percent(share: float) -> str:
    return f"{figure(100 * share)}%"


def gain_or_loss(amount: float) -> str:
    return "break even" if abs(amount) < 0.005 else f"{'gain' if amount > 0 else 'lose'} {figure(abs(amount))}"


def periods(mask: Mask) -> str:
    """Those in which a (state, period) mask holds in any state, such as "periods 1 to 4, 9"."""
    mask = np.asarray(mask.any(0))
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    spans = [f"{start + 1}" if stop == start + 1 else f"{start + 1} to {stop}" for start, stop in edges]
    if mask.all() and len(mask) > 1:
        return "the whole day"
    return f"period{'s' * int(mask.sum() > 1)} {', '.join(spans[:6])}{' and others' * (len(spans) > 6)}"
