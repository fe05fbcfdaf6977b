"""Random typed tables, and writers of them that share no code with the library."""

import csv
import datetime as dt
import json
import math
import struct
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from itertools import count

import fastavro
import numpy as np
import pyarrow as pa
import pyarrow.feather
import pyarrow.orc
import pyarrow.parquet as pq

_record_numbers = count()


@dataclass
class Leaf:
    kind: pa.DataType
    draw: Callable  # a value, from a `Random`
    nudge: Callable  # the nearest other value
    text: Callable  # as some other program would print it
    avro: object = None  # without it, Avro gets the text
    orc: pa.DataType | None = None  # and so does ORC
    bare: bool = False  # in JSON

    def arrow(self, form):
        if form == "storage":
            return getattr(self.kind, "storage_type", self.kind)
        return (self.orc or pa.string()) if form == "orc" else self.kind

    def schema(self):
        return ["null", self.avro or "string"]

    def value(self, rng):
        return None if rng.random() < 0.15 else self.draw(rng)

    def changed(self, value, rng):
        if value is None:
            return self.draw(rng)
        return None if rng.random() < 0.15 else self.nudge(value)

    def stored(self, value, form):
        as_text = (form == "orc" and not self.orc) or (form == "avro" and not self.avro)
        if as_text and value is not None:
            return self.text(value)
        return value.bytes if isinstance(value, uuid.UUID) and form != "avro" else value

    def json(self, value, rng):
        return "null" if value is None else self.text(value) if self.bare else json.dumps(self.text(value))


@dataclass
class List:
    item: object

    def arrow(self, form):
        return pa.list_(self.item.arrow(form))

    def schema(self):
        return ["null", {"type": "array", "items": self.item.schema()}]

    def value(self, rng):
        return None if rng.random() < 0.15 else [self.item.value(rng) for _ in range(rng.randrange(3))]

    def changed(self, value, rng):
        if not value:
            return [] if value is None else [None]
        return [*value[:-1], self.item.changed(value[-1], rng)]

    def stored(self, value, form):
        return value and [self.item.stored(item, form) for item in value]

    def json(self, value, rng):
        return "null" if value is None else f"[{', '.join(self.item.json(item, rng) for item in value)}]"


class Map(List):
    def arrow(self, form):
        return pa.map_(pa.string(), self.item.arrow(form))

    def schema(self):
        return ["null", {"type": "map", "values": self.item.schema()}]

    def value(self, rng):
        items = super().value(rng)
        return None if items is None else dict(zip(rng.sample(["k", "K", 'é"', ""], 3), items, strict=False))

    def changed(self, value, rng):
        if not value:
            return {} if value is None else {"k": None}
        name = rng.choice(list(value))
        return {**value, name: self.item.changed(value[name], rng)}

    def stored(self, value, form):
        if value is None:
            return None
        entries = [(name, self.item.stored(item, form)) for name, item in value.items()]
        return dict(entries) if form == "avro" else entries[::-1] if form == "orc" else entries

    def json(self, value, rng):
        return (
            "null" if value is None else _object({k: self.item.json(v, rng) for k, v in value.items()}, rng)
        )


@dataclass
class Struct:
    fields: dict

    def arrow(self, form):
        return pa.struct({name: field.arrow(form) for name, field in self.fields.items()})

    def schema(self):
        fields = [{"name": name, "type": field.schema()} for name, field in self.fields.items()]
        return ["null", {"type": "record", "name": f"r{next(_record_numbers)}", "fields": fields}]

    def row(self, rng):
        return {name: field.value(rng) for name, field in self.fields.items()}

    def value(self, rng):
        return None if rng.random() < 0.15 else self.row(rng)

    def changed(self, value, rng):
        if value is None:
            return dict.fromkeys(self.fields)
        name = rng.choice(list(value))
        return {**value, name: self.fields[name].changed(value[name], rng)}

    def stored(self, value, form):
        return value and {name: field.stored(value[name], form) for name, field in self.fields.items()}

    def json(self, value, rng):
        if value is None:
            return "null"
        return _object({name: field.json(value[name], rng) for name, field in self.fields.items()}, rng)


def _object(texts, rng):
    entries = [f"{json.dumps(name)}: {text}" for name, text in texts.items()]
    return "{" + ", ".join(rng.sample(entries, len(entries))) + "}"


def _double(rng):
    bits = struct.unpack("d", rng.randbytes(8))[0]
    usual = [rng.random() * 10 ** rng.randint(-9, 22), float(rng.randint(-9, 9)), rng.randint(0, 999) / 100]
    return rng.choice([*usual, bits if math.isfinite(bits) else 0.0])


def _single(rng):
    return float(
        np.float32(rng.choice([rng.random() * 10 ** rng.randint(-9, 22), rng.randint(0, 999) / 100]))
    )


def _decimals(digits, scale):
    def nudge(value):
        return Decimal(f"{int(f'{value:f}'.replace('.', '')) + 1}e-{scale}")

    def draw(rng):
        return Decimal(f"{rng.randrange(-(10 ** rng.randint(1, digits - 1)), 10 ** (digits - 1))}e-{scale}")

    kind, avro = pa.decimal128(digits, scale), _logical("bytes", "decimal", precision=digits, scale=scale)
    return Leaf(kind, draw, nudge, str, avro, kind, bare=True)


def _logical(kind, name, **more):
    return {"type": kind, "logicalType": name, **more}


def _ticks(kind, low, high, text, avro=None, orc=None, bare=False):
    return Leaf(kind, lambda rng: rng.randrange(low, high), lambda tick: tick + 1, text, avro, orc, bare)


def _instants(unit, zone, avro, span):
    kind = pa.timestamp(unit, zone)

    def text(tick):
        return str(np.datetime64(tick, unit)).replace("T", " ") + ("+00:00" if zone else "")

    return _ticks(kind, 0, span, text, _logical("long", avro), kind)


def _words(rng):
    return (
        "".join(rng.choices(["a", "B", " ", ",", '"', "\\", "\n", "é", "e\u0301", "😀", "1", "null"], k=3))
        + "."
    )


LEAVES = [
    _ticks(pa.int64(), -(2**63), 2**63 - 1, str, "long", pa.int64(), bare=True),
    _ticks(pa.int8(), -128, 127, str, "int", pa.int8(), bare=True),
    _ticks(pa.uint64(), 2**63, 2**64 - 1, str, bare=True),
    Leaf(
        pa.bool_(), lambda rng: rng.random() < 0.5, lambda it: not it, json.dumps, "boolean", pa.bool_(), True
    ),
    *(
        Leaf(
            pa.float64(), _double, lambda it: math.nextafter(it, math.inf), text, "double", pa.float64(), True
        )
        for text in (repr, "{:.17g}".format)
    ),
    *(
        Leaf(
            pa.float32(),
            _single,
            lambda it: float(np.nextafter(np.float32(it), np.float32("inf"))),
            text,
            "float",
            pa.float32(),
            True,
        )
        for text in (repr, lambda it: str(np.float32(it)))
    ),
    _decimals(9, 2),
    _decimals(38, 20),
    Leaf(pa.string(), _words, lambda it: it + " ", str, "string", pa.string()),
    Leaf(
        pa.binary(),
        lambda rng: rng.choice([rng.randbytes(3), b"\\xff", b"text"]),
        lambda it: it + b"\0",
        lambda it: "\\x" + it.hex(),
        "bytes",
        pa.binary(),
    ),
    _ticks(
        pa.date32(),
        -100_000,
        2_932_896,
        lambda day: str(np.datetime64(day, "D")),
        _logical("int", "date"),
        pa.date32(),
    ),
    _instants("ms", None, "local-timestamp-millis", 2**42),
    _instants("us", "UTC", "timestamp-micros", 2**52),
    _instants("ns", "Asia/Tokyo", "timestamp-nanos", 2**62),
    _ticks(
        pa.time64("us"),
        0,
        86_399 * 10**6,
        lambda tick: str(np.datetime64(tick, "us"))[11:],
        _logical("long", "time-micros"),
    ),
    _ticks(pa.duration("us"), -(10**12), 10**12, lambda tick: str(dt.timedelta(microseconds=tick))),
    Leaf(
        pa.uuid(),
        lambda rng: uuid.UUID(int=rng.getrandbits(128)),
        lambda it: uuid.UUID(int=it.int ^ 1),
        lambda it: str(it).upper(),
        _logical("string", "uuid"),
    ),
]


def random_type(rng, depth):
    if not depth or rng.random() < 0.3:
        return rng.choice(LEAVES)
    inner = [random_type(rng, depth - 1) for _ in range(2)]
    return rng.choice([List(inner[0]), Map(inner[0]), Struct(dict(zip("yx", inner, strict=True)))])


def write(path, columns, rows, rng):
    """In the format that the path's suffix names."""
    form = path.suffix[1:]
    if form == "jsonl":
        path.write_text("".join(columns.json(row, rng) + "\n" for row in rows))
    elif form == "csv":
        with path.open("w", newline="", encoding="utf-8") as file:
            cells = [[_cell(field, row[name], rng) for name, field in columns.fields.items()] for row in rows]
            csv.writer(file).writerows([list(columns.fields), *cells])
    elif form == "avro":
        with path.open("wb") as file:
            fastavro.writer(file, columns.schema()[1], [columns.stored(row, form) for row in rows])
    else:
        # Arrow makes no nested extension from Python's values.
        storage = columns.arrow("orc" if form == "orc" else "storage")
        stored = pa.array([columns.stored(row, form) for row in rows], storage).cast(columns.arrow(form))
        module = {
            "parquet": pq.write_table,
            "orc": pyarrow.orc.write_table,
            "arrow": pyarrow.feather.write_feather,
        }
        module[form](pa.Table.from_struct_array(stored), path)
    return path


def _cell(field, value, rng):
    return "" if value is None else field.text(value) if isinstance(field, Leaf) else field.json(value, rng)
