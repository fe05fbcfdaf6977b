"""Answers as Beam's schema rows: the types of their fields, and how sinks make Arrow tables of them."""

import pickle
import typing
from collections.abc import Iterable, Iterator, Sequence
from types import GenericAlias, UnionType
from typing import Any, NamedTuple, Optional

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.typehints import batch, typehints
from apache_beam.typehints.arrow_type_compatibility import PyarrowBatchConverter
from apache_beam.typehints.row_type import GeneratedClassRowTypeConstraint, RowTypeConstraint
from apache_beam.utils.timestamp import Timestamp

from ...results import Estimate, KeyCount, KeyEstimate
from ...sketches import Sketch
from .coders import RECORDS
from .plumbing import Hint

_FLOATS = (float, np.float32, np.float64)
# What every sink takes. Beam cannot write its logical types, such as Timestamp, to Parquet.
_PLAIN_TYPES = (str, bytes, bool, int, np.int8, np.int16, np.int32, np.int64, *_FLOATS)


class Field(NamedTuple):
    """A field is `loose` if the pipeline does not say what type of value it holds. Its schema then says text."""

    name: str
    hint: Hint
    loose: bool


def type_of_field(record_type: Hint, name: str) -> Hint:
    """None if the hint does not tell, or the type is not a plain one."""
    hint = _declared_type(record_type, name)
    return hint if hint in _PLAIN_TYPES else None


def _declared_type(record_type: Hint, name: str) -> Hint:
    if isinstance(record_type, typehints.DictConstraint):
        return record_type.value_type
    row_type = (
        record_type
        if isinstance(record_type, RowTypeConstraint)
        else RowTypeConstraint.from_user_type(record_type)
    )
    if row_type is None:
        return None
    outer, dot, inner = name.partition(".")
    hint = _required(row_type.get_type_for(outer))
    return _declared_type(hint, inner) if dot else hint


def _required(hint: Hint) -> Hint:
    """X, of Optional[X]."""
    is_union = typing.get_origin(hint) in (typing.Union, UnionType)
    members = set(typing.get_args(hint) if is_union else getattr(hint, "union_types", ())) - {type(None)}
    return members.pop() if len(members) == 1 else hint


def column_field(name: str, hint: Hint) -> Field:
    return Field(name, Optional[hint or str], hint is None)  # noqa: UP045


def answer_field(name: str, answer_type: Hint, key_type: Hint) -> Field:
    """The field of an answer, whose keys come from a column of `key_type`."""
    key = column_field("key", key_type)
    return Field(name, _with_keys(answer_type, key.hint), key.loose and _has_keys(answer_type))


def _has_keys(hint: Hint) -> bool:
    inner = typing.get_args(hint) or getattr(hint, "__annotations__", {}).values()
    return hint is Any or any(map(_has_keys, inner))


def _with_keys(hint: Hint, key_hint: Hint) -> Hint:
    """An answer's type as a schema's. Our records hold keys where they say Any."""
    if hint is Any:
        return key_hint
    if _required(hint) is not hint:
        return Optional[_with_keys(_required(hint), key_hint)]  # noqa: UP045
    if typing.get_origin(hint) is list:
        return GenericAlias(list, (_with_keys(typing.get_args(hint)[0], key_hint),))
    if isinstance(hint, type) and issubclass(hint, Sketch):
        return bytes
    if not _has_keys(hint):
        return hint
    fields = [(name, _with_keys(inner, key_hint)) for name, inner in typing.get_type_hints(hint).items()]
    return RowTypeConstraint.from_fields(fields).user_type


def row_type_of(fields: Sequence[Field]) -> RowTypeConstraint:
    typed, loose = [field[:2] for field in fields], [field.name for field in fields if field.loose]
    return _LooseRowType(typed, loose) if loose else RowTypeConstraint.from_fields(typed)


def as_field(answer: object, key_type: Hint) -> object:
    """An answer as its schema promises. An exact Estimate holds ints, and so does a key such as 1.0 or True."""
    if isinstance(answer, list):
        return [as_field(member, key_type) for member in answer]
    if isinstance(answer, Sketch):
        return answer.to_bytes()
    if isinstance(answer, Estimate):
        value, lower, upper = map(_float, answer[:3])
        return Estimate(value, lower, upper, float(answer.confidence), bool(answer.exact))
    if isinstance(answer, KeyCount | KeyEstimate) and answer.key is not None and key_type in (bool, *_FLOATS):
        return answer._replace(key=bool(answer.key) if key_type is bool else float(answer.key))
    return answer


def _float(number: float) -> float:
    try:
        return float(number)
    except OverflowError:
        return float("inf") if number > 0 else float("-inf")


class _LooseRowType(GeneratedClassRowTypeConstraint):
    """Rows whose loose fields keep the user's values through the pipeline, and become text only in a sink."""

    def __init__(self, fields: Sequence[tuple[str, Hint]], loose: Sequence[str]) -> None:
        super().__init__(fields)
        self._given, self._loose = fields, loose

    def get_type_for(self, name: str) -> Hint:
        return typehints.Any if name in self._loose else super().get_type_for(name)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return _LooseRowType, (self._given, self._loose)


class _LooseRowCoder(beam.coders.Coder):
    def __init__(self, row_type: _LooseRowType) -> None:
        self._row_type = row_type

    @classmethod
    def from_type_hint(cls, row_type: _LooseRowType, _: object) -> "_LooseRowCoder":
        return cls(row_type)

    def to_type_hint(self) -> _LooseRowType:
        return self._row_type

    def encode(self, row: Iterable[object]) -> bytes:
        return pickle.dumps(tuple(row))

    def decode(self, encoded: bytes) -> tuple[object, ...]:
        return self._row_type.user_type(*pickle.loads(encoded))


class _FittingConverter(PyarrowBatchConverter):
    """Makes the tables that sinks such as WriteToParquet take, of rows that Arrow would refuse as they are."""

    @classmethod
    def if_ours(cls, element_type: Hint, batch_type: type) -> "_FittingConverter":
        if batch_type is pa.Table and isinstance(element_type, _LooseRowType):
            return cls(element_type)
        kind = getattr(element_type, "user_type", element_type)
        if batch_type is pa.Table and kind in RECORDS and not _has_keys(kind):
            return cls(RowTypeConstraint.from_user_type(kind))
        raise TypeError("it makes tables of beam_sketches' results")

    def produce_batch(self, rows: Iterable[Any]) -> pa.Table:
        schema = self._arrow_schema
        return pa.Table.from_pylist([dict(_fitted_fields(row, schema)) for row in rows], schema)

    def __reduce__(self) -> tuple[type, tuple[Hint]]:
        return _FittingConverter, (self.element_type,)


def _fitted_fields(row: Any, fields: Iterable[pa.Field]) -> Iterator[tuple[str, object]]:
    return ((field.name, _fitted(getattr(row, field.name), field.type)) for field in fields)


def _fitted(value: Any, kind: pa.DataType) -> object:
    if value is None:
        return None
    if pa.types.is_struct(kind):
        return dict(_fitted_fields(value, kind))
    if pa.types.is_list(kind):
        return [_fitted(member, kind.value_type) for member in value]
    if pa.types.is_string(kind) and not isinstance(value, str):
        return _text(value)
    return _float(value) if pa.types.is_floating(kind) else value


def _text(value: Any) -> str:
    if isinstance(value, Timestamp):
        return value.to_rfc3339()
    return value.hex() if isinstance(value, bytes) else str(value)


beam.coders.registry.register_coder(_LooseRowType, _LooseRowCoder)
# Beam takes the first converter that fits, so its own for any schema goes behind ours.
batch.BATCH_CONVERTER_REGISTRY["beam_sketches"] = _FittingConverter.if_ours
batch.BATCH_CONVERTER_REGISTRY["pyarrow"] = batch.BATCH_CONVERTER_REGISTRY.pop("pyarrow")
