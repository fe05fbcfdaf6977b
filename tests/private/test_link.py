"""Who is let in, what must be agreed, and how a run ends when the peer does. None of it needs the engine."""

import socket
import ssl
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

import pytest

from beam_sketches.private import Party, PeerError
from beam_sketches.private._link import Channel, Link, link, meeting
from beam_sketches.private._link.party import address_of
from tests.private.parties import parties, settings


@pytest.fixture(autouse=True)
def short_linger(monkeypatch):
    monkeypatch.setattr(meeting, "_LINGER", 0.5)


def together(*tasks):
    """What each returned or raised."""
    with ThreadPoolExecutor(len(tasks)) as pool:
        return [future.exception() or future.result() for future in [pool.submit(task) for task in tasks]]


def agreeing(party, terms=None):
    def task():
        with Link(party) as joined:
            return joined.agree(terms or {}, {"port": party.listen}), joined.rank, joined.seed

    return task


def test_they_meet_take_two_ranks_and_draw_a_new_seed_each_time(certificates):
    seeds = set()
    for _ in range(2):
        ann, bob = parties(certificates)
        (own, rank, seed), (_, other_rank, same_seed) = together(agreeing(ann), agreeing(bob))
        assert (own, rank + other_rank, seed) == ({"port": bob.listen}, 1, same_seed)
        seeds.add(seed)
    assert len(seeds) == 2


def test_both_name_the_term_on_which_they_disagree(certificates):
    ann, bob = parties(certificates)
    errors = together(agreeing(ann, {"task": "a", "error": 0.1}), agreeing(bob, {"task": "a", "error": 0.2}))
    assert [str(error) for error in errors] == [
        "the parties disagree on error: 0.1 here and 0.2 there",
        "the parties disagree on error: 0.2 here and 0.1 there",
    ]


@pytest.mark.parametrize("shown", ["stranger", "signed-by-bob"])
def test_another_certificate_ends_both_runs(certificates, shown):
    ann, impostor = parties(certificates, ("ann", shown), timeout=2)
    ours, theirs = together(agreeing(ann), agreeing(impostor))
    assert isinstance(ours, PeerError) and isinstance(theirs, PeerError)
    assert "its certificate is not the one in" in str(ours)


def knock(party, certificates, name):
    """Calls at a party's door, and gives what comes back."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    if name not in ("no certificate", "no TLS"):
        context.load_cert_chain(certificates / f"{name}.crt", certificates / f"{name}.key")
    for _ in range(500):
        with (
            suppress(ConnectionRefusedError),
            socket.create_connection(address_of("", party.listen), 10) as plain,
        ):
            try:
                with plain if name == "no TLS" else context.wrap_socket(plain) as caller:
                    caller.sendall(b"GET / HTTP/1.0\r\n\r\n")
                    return caller.recv(1).strip(b"\x15")  # TLS's alert
            except (ssl.SSLError, ConnectionResetError, BrokenPipeError):
                return b""
        time.sleep(0.02)
    raise AssertionError("nothing listens")


def test_strangers_are_turned_away_and_the_peer_still_gets_in(certificates):
    ann, bob = parties(certificates)

    def strangers_first():
        names = ["stranger", "signed-by-bob", "no certificate", "no TLS"]
        assert [knock(ann, certificates, name) for name in names] == [b""] * 4
        with socket.create_connection(address_of("", ann.listen)):  # and one who says nothing
            return agreeing(bob)()

    ours, theirs = together(agreeing(ann), strangers_first)
    assert ours[2] == theirs[2]


def test_that_knock_would_notice_a_welcome(certificates):
    ann, _ = parties(certificates, timeout=2)
    error, reply = together(agreeing(ann), lambda: knock(ann, certificates, "bob"))
    assert reply == b"\x06"
    assert str(error) == f"the peer at {ann.peer} did not answer within 2 s"


def test_a_listener_that_says_nothing_is_given_up(certificates):
    ann, bob = parties(certificates, timeout=2)
    with socket.create_server(address_of("", bob.listen)), pytest.raises(PeerError, match="within 2 s"):
        Link(ann)


def test_a_slow_peer_is_awaited_but_not_a_silent_or_stopped_one(certificates, monkeypatch):
    def run(peer):
        ann, bob = parties(certificates, timeout=2)
        heard = threading.Event()

        def wait():
            try:
                with Link(ann) as joined:
                    return joined.receive(Channel.TALK)
            finally:
                heard.set()

        def act():
            with Link(replace(bob, timeout=30)) as joined:
                peer(joined, heard)

        return str(together(wait, act)[0])

    assert run(lambda joined, _: (time.sleep(2.5), joined.send(Channel.TALK, b"late"))) == "b'late'"
    assert run(lambda *_: 1 / 0) == "the peer stopped before the end"
    monkeypatch.setattr(link, "_BEAT_SECONDS", 60)
    assert run(lambda _, heard: heard.wait()) == "the peer has been silent for 2 s"


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("listen", ":7000", "listen must be HOST:PORT"),
        ("peer", "localhost", "peer must be HOST:PORT"),
        ("key", "bob.key", "not a PEM certificate and its key"),
        ("peer_cert", "bob.key", "bob.key is not a PEM certificate"),
        ("cert", "absent.crt", "No such file.*absent.crt"),
    ],
)
def test_bad_settings_are_named(certificates, name, value, message):
    value = value if name in ("listen", "peer") else certificates / value
    with pytest.raises((ValueError, OSError), match=message):
        Party(**settings(certificates)[0] | {name: value})
