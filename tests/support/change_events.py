"""Change events in the shapes that Debezium's documentation gives."""

import json


def debezium(op, before=None, after=None, lsn=1, **source):
    """The payload of a change to the table public.orders, as PostgreSQL's connector writes it."""
    source = {
        "connector": "postgresql",
        "snapshot": "true" if op == "r" else "false",
        "db": "shop",
        "schema": "public",
        "table": "orders",
        "lsn": lsn,
        **source,
    }
    return {"before": before, "after": after, "source": source, "op": op, "ts_ms": 0, "transaction": None}


def with_schema(payload, **columns):
    """The JSON text of the envelope. Each keyword gives a column's schema."""
    fields = [{"field": name, "optional": True, **schema} for name, schema in columns.items()]
    halves = [{"type": "struct", "fields": fields, "field": half} for half in ("before", "after")]
    return json.dumps({"schema": {"type": "struct", "fields": halves}, "payload": payload})
