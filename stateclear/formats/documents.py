"""Other people's JSON."""

from collections.abc import Iterator
from typing import Any, TypeVar

import jiter
from pydantic import BaseModel, ConfigDict, ValidationError

from stateclear.errors import InvalidInput
from stateclear.formats.imported import some
from stateclear.formats.options import Bounds
from stateclear.formats.tables.text import decode

M = TypeVar("M", bound=BaseModel)


class Foreign(BaseModel):
    """Keeps the fields that it does not know, so that they can be reported."""

    model_config = ConfigDict(extra="allow", allow_inf_nan=False)


def is_json(data: bytes) -> bool:
    return data[:4096].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:1] in (b"{", b"[")


def as_utf8(data: bytes, encoding: str | None, notes: list[str]) -> bytes:
    """Clean UTF-8 is left exactly as it is."""
    try:
        if encoding is None and b"\0" not in data[:4] and not data.decode().startswith("\ufeff"):
            return data
    except UnicodeDecodeError:
        pass
    return decode(data, encoding, notes).encode()


def load(utf8: bytes, bounds: Bounds) -> Any:
    bounds.check_values(sum(utf8.count(mark) for mark in b",:[{"))
    try:
        return jiter.from_json(utf8, allow_inf_nan=True, catch_duplicate_keys=True)
    except ValueError as error:
        raise InvalidInput((), f"this is not valid JSON: {str(error)[:300]}") from None


def validated(model: type[M], document: Any) -> M:
    try:
        return model.model_validate(document)
    except ValidationError as error:
        fault = error.errors(include_url=False, include_input=False)[0]
        words = {"missing": "this field is required", "model_type": "it must be a JSON object"}
        words["string_pattern_mismatch"] = "it holds a character that is not allowed here"
        cause = fault["msg"].removeprefix("Value error, ").replace("Input should", "it must")
        raise InvalidInput(fault["loc"], words.get(fault["type"], cause)) from None


def unread_fields(*models: BaseModel) -> list[str]:
    """A note, if there is anything to note."""
    names = sorted({name for model in models for name in _extras(model)})
    return [f"Fields that were not read: {some(names, 20)}."] if names else []


def _extras(value: Any) -> Iterator[str]:
    if isinstance(value, BaseModel):
        yield from (name for name, extra in (value.model_extra or {}).items() if extra not in (None, ""))
        value = vars(value)
    if isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _extras(inner)
