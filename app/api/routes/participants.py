"""Participants and keys."""

from fastapi import Response

from app.api.access import AnyKey, Auctioneer
from app.api.desk import TheExchange
from app.api.parameters import Paged, PathId
from app.api.routing import router, takes
from app.api.uploads import Body
from app.exchange.members import keys
from app.exchange.views import Enrolment, Identity, IssuedKey, Page, Participant

routes = router("Participants")


@routes.post("/participants", status_code=201, **takes(Enrolment, {"id": "wind"}))
def enrol_participant(caller: Auctioneer, exchange: TheExchange, upload: Body) -> IssuedKey:
    return keys.enrol(exchange, caller, upload.read(Enrolment).id, upload.retry)


@routes.get("/participants")
def list_participants(caller: Auctioneer, exchange: TheExchange, paging: Paged) -> Page[Participant]:
    return keys.participants(exchange, paging)


@routes.post("/participants/{participant_id:path}/key")
def rotate_participant_key(caller: Auctioneer, exchange: TheExchange, participant_id: PathId) -> IssuedKey:
    """The old key stops working at once. This also readmits a participant whose key was revoked."""
    return keys.rotate(exchange, caller, participant_id)


@routes.delete("/participants/{participant_id:path}/key", status_code=204, response_class=Response)
def revoke_participant_key(caller: Auctioneer, exchange: TheExchange, participant_id: PathId) -> None:
    """The participant's bids stay in the book."""
    keys.revoke(exchange, caller, participant_id)


@routes.get("/me")
async def who_am_i(caller: AnyKey) -> Identity:
    return Identity(role="participant" if caller.participant else "auctioneer", participant=caller.participant)


@routes.post("/me/key")
def rotate_own_key(caller: AnyKey, exchange: TheExchange) -> IssuedKey:
    """The key of this call stops working at once."""
    return keys.rotate(exchange, caller, caller.participant)
