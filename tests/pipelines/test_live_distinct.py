import json

from pipelines import live_distinct


def test_open_carts_are_counted_through_deletes(tmp_path):
    changes = [("north", i, "insert") for i in range(20_000)] + [("south", i, "insert") for i in range(3000)]
    changes += [("north", i, "delete") for i in range(7, 20_000)]
    lines = [json.dumps({"shop": shop, "cart": f"c{cart}", "op": op}) for shop, cart, op in changes]
    (tmp_path / "changes.jsonl").write_text("\n".join(lines))
    live_distinct.main(
        [f"--input={tmp_path}/changes.jsonl", f"--output={tmp_path}/out", "--runner=FnApiRunner"]
    )
    rows = [json.loads(line) for file in tmp_path.glob("out*") for line in file.read_text().splitlines()]
    by_shop = {row["shop"]: row for row in rows}
    assert (by_shop["north"]["value"], by_shop["north"]["exact"]) == (7, True)
    assert by_shop["south"]["lower"] <= 3000 <= by_shop["south"]["upper"]
