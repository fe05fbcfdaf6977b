"""Enums, dataclasses and protobufs as plain keys. Each is a pair that starts with its type's name.

As in Python, `Click(user=1)` is not `View(user=1)`. The module is left out, since a worker may know it by another name.
"""

import dataclasses
import enum
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from .values import Key

if TYPE_CHECKING:
    from _typeshed import DataclassInstance
    from google.protobuf.message import Message
    from google.protobuf.unknown_fields import UnknownFieldSet


def plain_enum(member: enum.Enum) -> tuple[str, Key]:
    # Flags that are combined, or empty, have no one name.
    return type(member).__name__, member.value if isinstance(member, enum.Flag) else member.name


def plain_dataclass(record: "DataclassInstance") -> tuple[str, Key]:
    compared = (field.name for field in dataclasses.fields(record) if field.compare)
    return type(record).__name__, {name: getattr(record, name) for name in compared}


def plain_message(message: "Message") -> tuple[str, Key]:
    """By its fields, because equal messages may serialise to different bytes."""
    from google.protobuf.unknown_fields import UnknownFieldSet

    fields = _unknown(UnknownFieldSet(message))
    for field, value in message.ListFields():
        fields[field.full_name if field.is_extension else field.name] = _unwrapped(value)
    return message.DESCRIPTOR.full_name, fields


def _unwrapped(value: Key) -> Key:
    """Maps and repeated fields come in protobuf's own containers."""
    if isinstance(value, str | bytes) or hasattr(value, "DESCRIPTOR"):
        return value
    if isinstance(value, Mapping):
        return dict(value)
    return tuple(value) if isinstance(value, Sequence) else value


def _unknown(fields: "UnknownFieldSet") -> dict[Key, Key]:
    """Fields from a later version of the schema, by number. They tell two messages apart like any other."""
    by_number: dict[int, list[Key]] = {}
    for field in fields:
        is_group = not isinstance(field.data, int | bytes)
        by_number.setdefault(field.field_number, []).append(_unknown(field.data) if is_group else field.data)
    return {number: tuple(values) for number, values in by_number.items()}
