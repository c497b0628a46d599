"""The routers, in the order of the documentation. Computing calls come from `app.exchange.calculations`."""

from app.api.routes import (
    auctions,
    bids,
    calculations,
    dashboard,
    definitions,
    files,
    insights,
    jobs,
    operations,
    participants,
)

_MODULES = (auctions, bids, insights, files, calculations, jobs, definitions, participants, operations, dashboard)
ROUTERS = [module.routes for module in _MODULES]
