"""Why the exchange says no. The API gives each its HTTP status."""

from collections.abc import Sequence

from stateclear.errors import InvalidInput


class Refusal(Exception):
    """The message is for the caller."""


class Unauthenticated(Refusal):
    pass


class Forbidden(Refusal):
    pass


class NotFound(Refusal):
    pass


class Conflict(Refusal):
    """The call does not fit where things stand."""


class Stale(Refusal):
    """The caller's copy is out of date."""


class TooLarge(Refusal):
    pass


class TooMany(Refusal):
    def __init__(self, message: str, retry_after_s: float = 1) -> None:
        super().__init__(message)
        self.retry_after_s = retry_after_s


class InvalidFields(Refusal):
    """Several faults in one document."""

    def __init__(self, faults: Sequence[InvalidInput]) -> None:
        super().__init__(faults)
        self.faults = faults

    def __str__(self) -> str:
        return "; ".join(map(str, self.faults))


class InvalidParameter(Refusal):
    """A fault outside the body: in the path, the query or a header."""

    def __init__(self, name: str, message: str) -> None:
        super().__init__(name, message)
        self.name = name
        self.message = message

    def __str__(self) -> str:
        return f"{self.name}: {self.message}"
