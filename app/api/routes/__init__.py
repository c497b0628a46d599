"""The routers, in the order of the documentation. Computing calls come from `app.exchange.calculations`."""

from app.api.routes import auctions, bids, calculations, definitions, jobs, operations, participants

ROUTERS = [module.routes for module in (auctions, bids, calculations, jobs, definitions, participants, operations)]
