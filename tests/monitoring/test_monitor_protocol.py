"""Sites and a coordinator, without Beam, against exact moments."""

import pickle
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pytest

from beam_sketches import CorruptSketchError, SketchOverflowError
from beam_sketches.monitoring import Coordinator
from beam_sketches.monitoring._parts import powers, rounding, tally, wire
from tests.support.skews import moment, spiked, zipf
from tests.support.statistics import assert_covers, assert_rare, assert_unbiased


def exact(items, p):
    return float(np.sum(np.unique(items, return_counts=True)[1].astype(float) ** p))


def stream(shape, rng, length, sites, p):
    """(site of each event, item of each event)."""
    where = rng.integers(sites, size=length)
    if shape == "zipf":
        return where, rng.zipf(1.2, length)
    if shape == "flat":
        return where, rng.integers(length // 20, size=length)
    if shape == "one item":
        return where, np.zeros(length, int)
    if shape == "shared":  # each site's own large item hides its small part of one that they share
        part = sites ** (1 / max(p, 1) - 1)
        return where, np.where(rng.random(length) < part / (1 + part), -1, where)
    items = np.arange(length)  # all different, but for a needle that makes half of F_p
    items[rng.choice(length, min(length // 2, int(length ** (1 / max(p, 1)))), replace=False)] = -1
    return where, items


def messages(coordinator, where, items, ends):
    """What all sites send in each round."""
    sites = {name: coordinator.site(name) for name in np.unique(where)}
    for start, end in zip([0, *ends], ends, strict=False):
        yield b"".join(
            site.update(items[start:end][where[start:end] == name]) for name, site in sites.items()
        )


def trial(p, shape, sites, seed, length=20_000, error=0.1):
    """The estimate and the truth at one moment, which differs from seed to seed."""
    rng = np.random.default_rng(seed)
    where, items = stream(shape, rng, length, sites, p)
    ends = np.geomspace(100, length * rng.uniform(0.4, 1), 5).astype(int)
    coordinator = Coordinator(p, error=error, seed=seed)
    for message in messages(coordinator, where, items, ends):
        coordinator.receive(message)
    return coordinator.estimate(), exact(items[: ends[-1]], p)


def assert_within_error(trials, error=0.1):
    assert_rare(sum(abs(found.value / truth - 1) > error for found, truth in trials), len(trials), 0.05)
    assert_rare(sum(not found.lower <= truth <= found.upper for found, truth in trials), len(trials), 0.05)


SHAPES = ["zipf", "flat", "one item", "shared", "needle"]


@pytest.mark.parametrize("p", [0, 1, 1.5, 2, 3])
@pytest.mark.parametrize("sites", [1, pytest.param(4, marks=pytest.mark.slow)])
def test_estimates_are_within_the_error(p, sites):
    assert_within_error(
        [trial(p, shape, sites, seed + 100 * i) for i, shape in enumerate(SHAPES) for seed in range(12)]
    )


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("p", "sites", "error"),
    [(0, 4, 0.1), (1.2, 1, 0.1), (2, 1, 0.1), (2, 1, 0.3), (2, 16, 0.02), (4, 16, 0.1), (8, 1, 0.3)],
)
def test_each_shape_is_within_the_error(p, sites, error, shape):
    assert_within_error([trial(p, shape, sites, seed, 40_000, error) for seed in range(60)], error)


def test_the_check_fails_when_rounding_noise_is_left_in(monkeypatch):
    monkeypatch.setattr(
        tally.Squares, "estimate", lambda self: (float(np.sum(self._table["count"] ** 2)), 0, 0)
    )
    with pytest.raises(AssertionError):
        assert_within_error([trial(2, "needle", 1, seed) for seed in range(20)])


def test_second_moment_has_no_bias():
    errors = [
        found.value / truth - 1 for found, truth in (trial(2, "zipf", 1, s, 3000, 0.3) for s in range(400))
    ]
    assert_unbiased(errors, 0)


def test_first_moment_is_within_the_error_after_every_event():
    coordinator = Coordinator(1)
    site = coordinator.site("only")
    for count in range(1, 1500):
        coordinator.receive(site.add(count))
        assert abs(coordinator.estimate().value - count) <= 0.1 * count


@pytest.mark.parametrize("p", [0, 1, 2, 3])
def test_order_and_grouping_of_messages_do_not_matter(p):
    where, items = stream("zipf", np.random.default_rng(0), 20_000, 4, p)
    forward, backward = Coordinator(p), Coordinator(p)
    sent = list(messages(forward, where, items, range(1000, 20_001, 1000)))
    forward.receive(b"".join(sent))
    for message in reversed(sent):
        backward.receive(message)
    assert forward.estimate() == backward.estimate()


@pytest.mark.parametrize("p", [0, 1, 2, 3])
def test_a_site_restored_from_a_pickle_sends_the_same_messages(p):
    items = np.random.default_rng(0).zipf(1.2, 10_000)
    site = Coordinator(p).site("a")
    site.update(items[:5000])
    assert pickle.loads(pickle.dumps(site)).update(items[5000:]) == site.update(items[5000:]) != b""


def test_weights_and_arrow_count_as_repeats_do():
    sites = [Coordinator(2).site("a") for _ in range(2)]
    assert sites[0].update(pa.array(["x", "y", "z"]), [700, 0, 90]) == sites[1].update(
        ["x"] * 700 + ["z"] * 90
    )


@pytest.mark.parametrize("p", [1, 2, 8])
def test_huge_weights(p):
    coordinator = Coordinator(p)
    coordinator.receive(coordinator.site("a").add("x", 10**18))
    assert coordinator.estimate().value == pytest.approx(1e18**p, rel=0.1)


@pytest.mark.parametrize("p", [0, 1, 2, 3])
def test_one_alert_comes_near_the_threshold(p):
    trials = []
    for seed in range(25):
        where, items = stream("zipf", np.random.default_rng(seed), 12_000, 3, p)
        threshold = exact(items[:10_000], p)
        coordinator = Coordinator(p, threshold, seed=seed)
        ends = [2000, 5000, *range(8000, 12_001, 200)]
        alerts = zip(ends, map(coordinator.receive, messages(coordinator, where, items, ends)), strict=True)
        (end,) = [end for end, alert in alerts if alert is not None]
        before = ends[ends.index(end) - 1]
        trials.append(exact(items[:end], p) * 1.1 >= threshold >= exact(items[:before], p) * 0.9)
    assert_rare(trials.count(False), len(trials), 0.05)


@pytest.mark.parametrize("p", [2, 3])
def test_an_attack_that_no_site_can_see(p):
    rng = np.random.default_rng(1)
    traffic = rng.integers(20_000, size=(300, 500))
    traffic[:, :5] = 10**6 + np.arange(300)[:, None]  # each site's busiest item is its own
    coordinator = Coordinator(p, threshold=2 * exact(traffic, p))
    sites = [coordinator.site(name) for name in range(300)]
    assert coordinator.receive(b"".join(map(lambda site, row: site.update(row), sites, traffic))) is None

    alert = coordinator.receive(b"".join(site.add("target", 4) for site in sites))
    assert alert.lower <= exact(traffic, p) + 1200**p <= alert.upper


def test_bytes_grow_with_the_logarithm_of_a_skewed_stream():
    where, items = stream("zipf", np.random.default_rng(0), 10**6, 1, 2)
    ends = np.geomspace(100, 10**6, 81).astype(int)
    sizes = [len(message) for message in messages(Coordinator(2), where, items, ends)]
    assert sum(sizes[61:]) < 2 * sum(sizes[41:61])  # ten times the events
    assert sum(sizes) < len(items) / 20


def test_state_is_bounded_and_intervals_widen_to_pay_for_it(monkeypatch):
    monkeypatch.setattr(rounding, "MOST_ENTRIES", 2048)
    monkeypatch.setattr(tally, "MOST_ENTRIES", 512)
    misses, widths = 0, []
    for seed in range(40):
        _, items = stream("needle", np.random.default_rng(seed), 50_000, 1, 2)
        coordinator = Coordinator(2, seed=seed)
        site = coordinator.site(0)
        for batch in np.array_split(items, 10):
            coordinator.receive(site.update(batch))
            assert (
                len(site._sender._counter._table) <= 2048 and len(coordinator._receiver._tally._table) <= 512
            )
        found = coordinator.estimate()
        misses += not found.lower <= exact(items, 2) <= found.upper
        widths.append(found.upper - found.lower)
    assert_rare(misses, 40, 0.05)
    assert np.median(widths) > 0.3 * exact(items, 2)


def monitored(p, counts, seed, rounds=1, **parameters):
    """Each item's events come to one site in `rounds` equal parts."""
    coordinator = Coordinator(p, seed=seed, **parameters)
    site, items = coordinator.site(0), np.arange(len(counts))
    for turn in range(rounds):
        coordinator.receive(site.update(items, (counts + (items + turn) % rounds) // rounds))
    return coordinator.estimate()


def check_equal_items(p, count, rounds=1):
    counts = np.full(10_000, count)
    estimates = [monitored(p, counts, seed, rounds) for seed in range(60)]
    assert_covers(estimates, moment(counts, p))
    assert_unbiased([estimate.value for estimate in estimates], moment(counts, p))


@pytest.mark.parametrize(("p", "count"), [(1.1, 5), (1.3, 11), (1.7, 300), (2.5, 1000)])
def test_the_rounding_of_equal_items_leaves_no_bias(p, count):
    check_equal_items(p, count)


def test_the_check_catches_rounding_that_is_left_in(monkeypatch):
    at = powers.Powers._at

    def uncorrected(self, *arguments):
        self._table["variance"] = 0
        return at(self, *arguments)

    monkeypatch.setattr(powers.Powers, "_at", uncorrected)
    with pytest.raises(AssertionError):
        check_equal_items(1.1, 5)


CROWDS = {
    "ones": np.ones(20_000, np.int64),
    "a needle": spiked(20_000, 27),
    "many small needles": spiked(20_000, 6, 100),
    "Zipf": zipf(20_000, 0.4),
}


def check_a_full_coordinator(p, counts, monkeypatch):
    monkeypatch.setattr(tally, "MOST_ENTRIES", 4096)
    estimates = [monitored(p, counts, seed, rounds=4, error=0.2) for seed in range(30)]
    assert_covers(estimates, moment(counts, p))
    assert_unbiased([estimate.value for estimate in estimates], moment(counts, p))


@pytest.mark.parametrize(("p", "crowd"), [*((3, crowd) for crowd in CROWDS), (1.5, "ones"), (5, "Zipf")])
def test_a_coordinator_that_must_forget_items_has_no_bias(p, crowd, monkeypatch):
    check_a_full_coordinator(p, CROWDS[crowd], monkeypatch)


@pytest.mark.slow
@pytest.mark.parametrize(("p", "items", "count"), [(3, 10**6, 1), (4, 600_000, 2)])
def test_more_equal_items_than_a_coordinator_holds(p, items, count):
    assert_covers([monitored(p, np.full(items, count), seed) for seed in range(10)], items * count**p)


def test_the_check_catches_thinning_by_scaled_counts(monkeypatch):
    monkeypatch.setattr(powers.Powers, "_thin", tally.Squares._thin)
    with pytest.raises(AssertionError):
        check_a_full_coordinator(3, CROWDS["ones"], monkeypatch)


def test_nothing_seen_is_zero():
    assert {Coordinator(p).estimate()[:3] for p in (0, 1, 2, 3)} == {(0, 0, 0)}


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"p": 0.5}, "p must be 0, or from 1"),
        ({"p": 9}, "p must"),
        ({"p": 2, "threshold": 0}, "threshold"),
        ({"p": 2, "threshold": float("nan")}, "threshold"),
        ({"p": 2, "error": 0.9}, "error"),
        ({"p": 2, "confidence": 1}, "confidence"),
    ],
)
def test_bad_parameters(arguments, complaint):
    with pytest.raises(ValueError, match=complaint):
        Coordinator(**arguments)


def test_a_refused_batch_leaves_the_site_as_it_was():
    site = Coordinator(2).site("a")
    before = pickle.dumps(site)
    with pytest.raises(ValueError, match="only grow"):
        site.update(["a", "b"], [1, -1])
    with pytest.raises(TypeError, match="set"):
        site.update(["a", {1}])
    with pytest.raises(SketchOverflowError):
        site.update(["a", "b"], [2**59, 2**59])
    assert pickle.dumps(site) == before


@pytest.mark.parametrize("message", [b"12345", bytes(wire.TOKEN_BYTES)])
def test_damaged_messages_are_refused(message):
    with pytest.raises(CorruptSketchError):
        Coordinator(2).receive(message)


def test_the_protocol_does_not_load_beam():
    check = "import sys, beam_sketches.monitoring; assert 'apache_beam' not in sys.modules"
    subprocess.run([sys.executable, "-c", check], check=True)
