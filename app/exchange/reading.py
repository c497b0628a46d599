"""From the bytes that a stranger sent to a model, at a bounded cost."""

import json
from functools import cache
from typing import Any, TypeVar

import jiter
import numpy as np
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails, SchemaValidator

from app.exchange.refusals import InvalidFields, TooLarge
from app.exchange.views import AUCTION_ID
from app.settings import Limits
from stateclear.errors import InvalidInput, Path

LARGE = 200_000  # bytes
_FAULTS_SHOWN = 20
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{},:"'))
_TAG_FIELDS = ("type", "measure", "distribution")
_PLAIN_WORDS = {
    "missing": "this field is required",
    "extra_forbidden": "unknown field; check its spelling or leave it out",
    "model_type": "it must be a JSON object",
    "model_attributes_type": "it must be a JSON object",
    "string_pattern_mismatch": "it holds a character that is not allowed here",
}

M = TypeVar("M", bound=BaseModel)


def read(model: type[M], body: bytes, limits: Limits) -> M:
    body = _as_utf8(body)
    _check_structure(body, limits)
    return parse(model, body)


def parse(model: type[M], body: bytes) -> M:
    """Like `read`, for a document that is known to be within the limits."""
    body = _as_utf8(body)
    try:
        # NaN is let through so that the model can point at it.
        data = jiter.from_json(body, allow_inf_nan=True, catch_duplicate_keys=True)
    except ValueError as error:
        cause = f"this is not valid JSON: {str(error)[:300]}" if body.strip() else "it is empty; send a JSON document"
        raise InvalidInput((), cause) from None
    try:
        return (hasty_validator(model) if len(body) > LARGE else model.__pydantic_validator__).validate_python(data)
    except ValidationError as error:
        if error.error_count() > LARGE:
            raise InvalidInput((), f"it has {error.error_count():,} unknown or wrong fields") from None
        found = error.errors(include_url=False, include_input=False)[:_FAULTS_SHOWN]
        raise InvalidFields([_fault(details, data) for details in found]) from None


def check_addressable(name: str, field: str) -> None:
    """Clients resolve these two in a path before they send it, however they are escaped."""
    if name in (".", ".."):
        raise InvalidInput((field,), f"{name!r} cannot be part of a URL; choose another id")


def as_submitted(model: BaseModel) -> bytes:
    return model.__pydantic_serializer__.to_json(model, exclude_unset=True)


@cache
def hasty_validator(model: type[BaseModel]) -> SchemaValidator:
    """Stops at the first fault of each list: the faults of millions of entries would fill the memory."""

    def hasty(schema: Any) -> Any:
        if type(schema) is list:
            return [hasty(entry) for entry in schema]
        if type(schema) is not dict:
            return schema
        copy = {name: value if name in ("default", "metadata") else hasty(value) for name, value in schema.items()}
        return copy | {"fail_fast": True} if schema.get("type") in ("list", "dict") else copy

    return SchemaValidator(hasty(model.__pydantic_core_schema__), _use_prebuilt=False)


def _as_utf8(body: bytes) -> bytes:
    """Windows tools save JSON with a byte order mark, or as UTF-16."""
    encoding = json.detect_encoding(body)
    try:
        return body if encoding == "utf-8" else body.decode(encoding).encode()
    except UnicodeError:
        raise InvalidInput((), "this is not text; send JSON in UTF-8") from None


def _check_structure(body: bytes, limits: Limits) -> None:
    if len(body) <= limits.max_json_items and body.count(b"[") + body.count(b"{") <= limits.max_nesting:
        return
    if b"\\" in body:
        body = body.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = body.translate(None, _NOT_STRUCTURE)
    items = depth = 0
    quoted = False
    for start in range(0, len(marks), 2**20):
        chunk = np.frombuffer(marks[start : start + 2**20], np.uint8)
        quotes = chunk == ord('"')
        inside = np.logical_xor.accumulate(quotes) ^ quoted
        chunk, quoted = chunk[~(inside | quotes)], bool(inside[-1])
        opens, closes = ((chunk == pair[0]) | (chunk == pair[1]) for pair in (b"[{", b"]}"))
        depths = (opens[opens | closes] * 2 - 1).cumsum() + depth
        if depths.max(initial=0) > limits.max_nesting:
            raise InvalidInput((), f"lists and objects are nested more than {limits.max_nesting} deep")
        depth = int(depths[-1]) if len(depths) else depth
        items += len(chunk) - int(closes.sum())
        if items > limits.max_json_items:
            raise TooLarge(f"the document has more than {limits.max_json_items:,} values and field names")


def _fault(details: ErrorDetails, data: Any) -> InvalidInput:
    kind, context = details["type"], details.get("ctx", {})
    path = _path(details["loc"], data, missing=kind == "missing")
    if kind.startswith("union_tag") and (field := context["discriminator"].strip("'")).isidentifier():
        choices = context.get("expected_tags")
        return InvalidInput((*path, field), f"use one of {choices}" if choices else _PLAIN_WORDS["missing"])
    if context.get("pattern") == AUCTION_ID:
        return InvalidInput(path, "use only A-Z, a-z, 0-9, '.', '-' and '_', and start with a letter or digit")
    message = details["msg"].removeprefix("Value error, ").replace("Input should", "it must")
    return InvalidInput(path, _PLAIN_WORDS.get(kind, message[:1].lower() + message[1:300]))


def _path(location: Path, data: Any, missing: bool) -> Path:
    """Pydantic's location without the tags of unions, which are not in the document."""
    path: list[str | int] = []
    tagged = False
    for step in location[:-1] if missing else location:
        if isinstance(data, dict) and not tagged and any(data.get(field) == step for field in _TAG_FIELDS):
            tagged = step != location[-1] or step not in data
            if tagged:
                continue
        if (isinstance(data, dict) and step in data) or (isinstance(data, list) and isinstance(step, int)):
            path.append(step[:200] if isinstance(step, str) else step)
            data, tagged = data[step], False  # type: ignore[index]
    return (*path, location[-1]) if missing else tuple(path)
