"""The bytes that MonitorMoment's protocol sends, beside the other ways to watch a moment."""

from typing import NamedTuple

import numpy as np
import zstandard

from beam_sketches.monitoring import Coordinator
from beam_sketches.sketches import CountSketch

from ..harness import Speed, figure, saved

TITLE = "Monitoring"
EVENTS, KEYS, SKEW, ERROR = 10_000_000, 1_000_000, 1.1, 0.1
ID_BYTES = 5
# Sites report after each 1.2% of growth. That is too little to make up a step, so nothing is saved by waiting.
ROUNDS = np.geomspace(1000, EVENTS, 797).astype(int)
CHECKPOINTS = ROUNDS[::4]
# The fewest counters of one signed row whose F_2 is within ERROR 95% of the time on any input.
LEAN_WIDTH = 768


class Outcome(NamedTuple):
    """Bytes sent so far, and the relative error, at each checkpoint."""

    sent: np.ndarray
    errors: np.ndarray

    @property
    def within(self):
        return np.mean(np.abs(self.errors) <= ERROR)


class Stream:
    def __init__(self, items, where):
        self.items = items
        self.sites = int(where.max()) + 1
        times = np.split(np.argsort(where, kind="stable"), np.cumsum(np.bincount(where))[:-1])
        self.times, self.local = times, [items[own] for own in times]

    def seen(self, moments):
        """How many events each site (a column) has had at each moment (a row)."""
        return np.stack([np.searchsorted(own, moments) for own in self.times], axis=1)

    def between(self, before, after):
        return [own[start:end] for own, start, end in zip(self.local, before, after, strict=True)]

    def truth(self, p):
        counts, moments = np.zeros(KEYS), []
        for part in np.split(self.items, CHECKPOINTS[:-1]):
            np.add.at(counts, part, 1.0)
            moments.append(np.sum(counts[counts > 0] ** p))
        return np.array(moments)


def zipf(rng, length):
    cumulative = np.cumsum(np.arange(1, KEYS + 1) ** -SKEW)
    return np.searchsorted(cumulative, rng.random(length) * cumulative[-1])


def messages(stream, coordinator, moments):
    sites, before = [coordinator.site(name) for name in range(stream.sites)], [0] * stream.sites
    for after in stream.seen(moments):
        yield b"".join(
            site.update(new) for site, new in zip(sites, stream.between(before, after), strict=True)
        )
        before = after


def monitor(stream, p, truth, error=ERROR):
    coordinator, sizes, values = Coordinator(p, error=error), [], []
    for number, message in enumerate(messages(stream, coordinator, ROUNDS)):
        coordinator.receive(message)
        sizes.append(len(message))
        if number % 4 == 0:
            values.append(coordinator.estimate().value)
    return Outcome(np.cumsum(sizes)[::4], np.array(values) / truth - 1)


class LeanSketch:
    """As small as a shipped F_2 sketch gets: one row, no header, and only its changes, compressed."""

    rng = np.random.default_rng(1)
    buckets, signs = rng.integers(LEAN_WIDTH, size=KEYS), rng.choice([-1, 1], KEYS)
    compressor = zstandard.ZstdCompressor()

    def __init__(self):
        self.counters = self.shipped = np.zeros(LEAN_WIDTH, np.int32)

    def update(self, items):
        self.counters = self.counters + np.bincount(
            self.buckets[items], self.signs[items], LEAN_WIDTH
        ).astype(np.int32)

    def to_bytes(self):
        change, self.shipped = self.counters - self.shipped, self.counters
        return self.compressor.compress(
            (change << 1 ^ change >> 31).view(np.uint8).reshape(-1, 4).T.tobytes()
        )

    def second_moment(self):
        return np.sum(self.counters.astype(float) ** 2)


def ship(stream, new_sketch, truth):
    """Each site ships when its count has grown by a factor: the largest one that is accurate enough here."""
    seen = stream.seen(CHECKPOINTS)
    for growth in np.arange(1.15, 1.01, -0.01):
        # Staggered, so that the sites are not all stale at once.
        schedules = [
            np.unique(
                np.append(
                    0, growth ** np.arange(site / stream.sites, np.log(len(own)) / np.log(growth))
                ).astype(int)
            )
            for site, own in enumerate(stream.local)
        ]
        latest = [
            np.searchsorted(due, counts, "right") - 1 for due, counts in zip(schedules, seen.T, strict=True)
        ]
        merged, before, values = new_sketch(), [0] * stream.sites, []
        for after in np.stack([due[last] for due, last in zip(schedules, latest, strict=True)], axis=1):
            merged.update(np.concatenate(stream.between(before, after)))
            values.append(float(merged.second_moment()))
            before = after
        outcome = Outcome(np.zeros(len(CHECKPOINTS)), np.array(values) / truth - 1)
        if outcome.within >= 0.95:
            break
    for own, due, last in zip(stream.local, schedules, latest, strict=True):
        sketch, sizes = new_sketch(), [0]
        for part in np.split(own, due[1:])[:-1]:
            sketch.update(part)
            sizes.append(len(sketch.to_bytes()))
        outcome.sent[:] += np.cumsum(sizes)[last]
    return outcome


def thin_attack(rng, items, sites=64):
    """Each site has Zipf items of its own. In the last fifth of the stream all are asked for one more."""
    where = rng.integers(sites, size=EVENTS).astype(np.uint8)
    items = items * sites + where + 1
    ordinary = np.sum(np.unique(items, return_counts=True)[1].astype(float) ** 2)
    items[EVENTS - 1 - rng.choice(EVENTS // 5, int(ordinary**0.5), replace=False)] = 0
    stream, threshold = Stream(items, where), 1.5 * ordinary
    moments = np.union1d(CHECKPOINTS, np.linspace(0.8 * EVENTS, EVENTS, 100).astype(int))
    coordinator, sent = Coordinator(2, threshold, error=ERROR), 0
    for moment, message in zip(moments, messages(stream, coordinator, moments), strict=True):
        sent += len(message)
        if coordinator.receive(message):
            truth = np.sum(np.unique(items[:moment], return_counts=True)[1].astype(float) ** 2)
            rises, ranks = [], []
            for own in stream.between([0] * sites, stream.seen([moment])[0]):
                attack, *others = np.unique(own, return_counts=True)[1].astype(float)
                rises.append(attack**2 / np.sum(np.square(others)))
                ranks.append(1 + np.sum(np.array(others) > attack))
            return (
                f"A thin attack on {sites} sites, each with Zipf items of its own: the alarm came when the true F_2 "
                f"was {truth / threshold:.3f} times the threshold, after {moment:,} events and {sent:,} bytes. By "
                f"then the attack had raised no site's own F_2 by more than {max(rises):.1%}, and at best ranked "
                f"number {min(ranks)} among a site's items."
            )
    return "The thin attack raised **no alarm**."


def plot(outcomes):
    page, (by_sites, by_length) = figure(2)
    for name in outcomes[64]:
        by_sites.loglog(list(outcomes), [ways[name].sent[-1] for ways in outcomes.values()], "o-", label=name)
        by_length.loglog(CHECKPOINTS, outcomes[64][name].sent)
    by_sites.set(xlabel="sites", ylabel="bytes sent", title="Ten million events")
    by_length.set(xlabel="events", title="64 sites")
    by_sites.legend(fontsize="small")
    return saved(page, "monitoring", "Bytes sent against sites and against stream length")


def run():
    rng = np.random.default_rng(0)
    items = zipf(rng, EVENTS)
    streams = {k: Stream(items, rng.integers(k, size=EVENTS).astype(np.uint8)) for k in (1, 4, 16, 64)}
    truth = streams[1].truth(2)
    forward = Outcome(ID_BYTES * CHECKPOINTS, np.zeros(len(CHECKPOINTS)))
    outcomes = {
        sites: {
            "MonitorMoment": monitor(stream, 2, truth),
            "forward every event": forward,
            "ship CountSketch": ship(stream, lambda: CountSketch(error=ERROR), truth),
            "ship changes to a lean sketch": ship(stream, LeanSketch, truth),
        }
        for sites, stream in streams.items()
    }
    yield (
        f"{EVENTS:,} events, Zipf({SKEW}) over {KEYS:,} items, dealt at random to the sites; error={ERROR}; "
        f"{len(CHECKPOINTS)} checkpoints spaced evenly in log time from event {CHECKPOINTS[0]:,}. Only payloads are "
        f"counted, and a forwarded event costs the {ID_BYTES}-byte id that a token carries. Sketches are shipped "
        "as seldom as keeps 95% of this stream's checkpoints within the error. The lean sketch is one row of "
        f"{LEAN_WIDTH} counters, written for this comparison, of which only compressed changes are sent. "
        "Shipping by event count, unlike the monitor, gives no bound on a stream that changes its shape."
    )
    for sites in (16, 64):
        ours, *others = outcomes[sites].values()
        task = f"F_2, {sites} sites"
        yield Speed(f"{task}: checkpoints outside the error", "%", 100 * (1 - ours.within), target=5)
        yield Speed(
            f"{task}: 95th percentile of the error", "%", 100 * np.quantile(np.abs(ours.errors), 0.95)
        )
        for name, other, target in zip(list(outcomes[sites])[1:], others, (10, 10, None), strict=True):
            yield Speed(task, "kB", ours.sent[-1] / 1000, name, other.sent[-1] / 1000, target)
    for p in (0, 1, 3):
        ours = monitor(streams[16], p, streams[16].truth(p))
        yield Speed(f"F_{p}, 16 sites: checkpoints outside the error", "%", 100 * (1 - ours.within), target=5)
        yield Speed(
            f"F_{p}, 16 sites", "kB", ours.sent[-1] / 1000, "forward every event", forward.sent[-1] / 1000
        )
    yield plot(outcomes)
    yield thin_attack(rng, items)
