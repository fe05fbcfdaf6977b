"""How a column is read so that it can be compared with another: as which type, and how closely."""

import unicodedata
from dataclasses import dataclass, replace

import pyarrow as pa
import pyarrow.compute as pc

from .arrays import each_distinct, joined, where
from .kinds import FLOATS, NESTED, NUMBERS, Family, family, plain
from .nesting import quoted
from .parsing import respell
from .scalars import PLACES, in_hex, numbers_as_text, scalars_as_text

_BEFORE_FRACTION = r"^((?:-?\d+-\d\d-\d\d[T ])?\d+:\d\d:\d\d|-?PT\d+)"
_AFTER_FRACTION = r"(S| ?(?:Z|UTC|[-+][\d:]+))?$"
_BOOLEANS = pa.array(["true", "false"])


@dataclass(frozen=True)
class Reading:
    """By default a column is read as it is."""

    kind: pa.DataType | None = None
    typed: bool = False  # its types were chosen: text is no escape of bytes, and a time zone no default
    null_words: bool = False  # it has no null of its own, so `NA` and the like may stand for one
    places: int | None = None
    time_precision: str | None = None
    fold_text: bool = False

    @property
    def family(self) -> Family | None:
        return None if self.kind is None else family(self.kind)

    def unless_stated(self, kind: pa.DataType) -> "Reading":
        """For single values that come as text, but are known to be of this type."""
        return self._of(kind) if self.family is None or self.family in NESTED else self

    def of_items(self) -> "Reading":
        return self._of(
            self.kind.value_type if self.kind is not None and self.family == Family.LIST else None
        )

    def of_names(self) -> "Reading":
        """Names are never rounded: two entries would become one."""
        kind = self.kind.key_type if self.kind is not None and self.family == Family.MAP else None
        return Reading(None if kind is None else plain(kind), self.typed, fold_text=self.fold_text)

    def of_values(self, name: str | None = None) -> "Reading":
        if self.kind is not None and self.family == Family.MAP:
            return self._of(self.kind.item_type)
        return self._of(None if name is None else self.fields().get(name))

    def fields(self) -> dict[str, pa.DataType]:
        """Those that every object has, if only as null."""
        return {field.name: field.type for field in self.kind or ()} if self.family == Family.STRUCT else {}

    def _of(self, kind: pa.DataType | None) -> "Reading":
        return replace(self, kind=None if kind is None else plain(kind), null_words=False)

    def scalars(self, array: pa.Array) -> pa.Array:
        """The text of a decoded array that is not nested."""
        own, group = family(array.type), self._family_for(array)
        if (own, group) == (Family.TEXT, Family.BYTES) and self.typed:
            text = scalars_as_text(array.cast(pa.binary()))
        elif (own, group) == (Family.BYTES, Family.UUID):
            text = respell(joined("\\x", in_hex(array)), self.kind)
        elif own == group == Family.TIMESTAMP and self.family == group and not self.typed:
            text = scalars_as_text(array.cast(pa.timestamp(array.type.unit, getattr(self.kind, "tz", None))))
        elif own in FLOATS and group in FLOATS and own > group:
            text = scalars_as_text(array.cast(self.kind))
        elif own == group or (pa.types.is_integer(array.type) and group in FLOATS):
            text = scalars_as_text(array)
        else:
            text = respell(scalars_as_text(array), self.kind, self.null_words)
        if self.places is not None and group in NUMBERS | {Family.TEXT}:
            text = pc.coalesce(numbers_as_text(text, self.places), text)
        if self.time_precision and group in (Family.TEXT, Family.TIMESTAMP, Family.TIME, Family.DURATION):
            text = _cut(text, PLACES[self.time_precision])
        return folded(text) if self.fold_text and group in (Family.TEXT, Family.BYTES) else text

    def members(self, array: pa.Array) -> pa.Array:
        """The same within a list or an object, where all but numbers and booleans have quotes."""
        text, group = self.scalars(array), self._family_for(array)
        if group not in NUMBERS | {Family.BOOLEAN}:
            return quoted(text)
        if group == family(array.type):
            return text
        bare = pc.or_(numbers_as_text(text).is_valid(), pc.is_in(text, _BOOLEANS))
        return where(pc.invert(bare), text, quoted)

    def _family_for(self, array: pa.Array) -> Family:
        return family(array.type) if self.family is None or self.family in NESTED else self.family


AS_IT_IS = Reading()


def folded(text: pa.Array) -> pa.Array:
    """One spelling for text that differs only in case, spacing or Unicode form."""
    text = where(pc.invert(pc.string_is_ascii(text)), text, lambda wide: each_distinct(wide, _folded_wide))
    words = pc.utf8_split_whitespace(pc.utf8_trim_whitespace(pc.ascii_lower(text)))
    return pc.binary_join(words, " ")


def _folded_wide(cells: pa.Array) -> pa.Array:
    """Arrow has no case folding, by which `ß` is `ss`."""
    compatible = (unicodedata.normalize("NFKD", cell).casefold() for cell in cells.to_pylist())
    return pa.array([unicodedata.normalize("NFKC", cell) for cell in compatible], pa.string())


def _cut(text: pa.Array, places: int) -> pa.Array:
    """Drops the later digits of the seconds, in the cells that are times."""
    kept = rf"\.\d{{0,{places - 1}}}[1-9]" if places else ""
    pattern = rf"{_BEFORE_FRACTION}(?:({kept})\d*|\.\d*){_AFTER_FRACTION}"
    text = pc.replace_substring_regex(text, pattern, r"\1\2\3")
    return pc.if_else(pc.equal(text, "-PT0S"), "PT0S", text)
