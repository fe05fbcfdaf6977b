import json
import random

from pipelines import looping_devices


def test_looping_and_stuck_devices_are_flagged_by_the_hour(tmp_path):
    rng = random.Random(0)
    live = [round(rng.gauss(20, 3), 1) for _ in range(240)]
    devices = {"healthy": live, "replays": live[:120] + live[:37] * 3 + live[:9], "stuck": [4.5] * 120}
    devices |= {"quiet": [1, 1, 1], "clash": [7] * 50}
    lines = [
        json.dumps({"device": device, "time": 30 * i, "reading": reading})
        for device, readings in devices.items()
        for i, reading in enumerate(readings)
    ]
    lines += ["{broken", json.dumps({"device": "clash", "time": 60, "reading": 8})]
    rng.shuffle(lines)
    (tmp_path / "in.jsonl").write_text("\n".join(lines))
    looping_devices.main([f"--input={tmp_path}/in.jsonl", f"--output={tmp_path}/out", "--runner=FnApiRunner"])

    def rows(pattern):
        return [json.loads(line) for file in tmp_path.glob(pattern) for line in file.read_text().splitlines()]

    assert sorted(tuple(row.values()) for row in rows("out-0*")) == [
        ("replays", "1970-01-01T01:00:00Z", "looping", 37, 120),
        ("stuck", "1970-01-01T00:00:00Z", "stuck", 1, 120),
    ]
    assert sorted(row["subject"] for row in rows("out.rejected*")) == ["clash", "{broken"]
