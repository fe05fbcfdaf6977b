"""Hard inputs for sequence algorithms, and the plain answers to hold them to."""

import itertools
import random
from collections import Counter


def smallest_period(word):
    borders, matched = [0] * len(word), 0
    for i in range(1, len(word)):
        while matched and word[i] != word[matched]:
            matched = borders[matched - 1]
        matched += word[i] == word[matched]
        borders[i] = matched
    return len(word) - matched


def occurrences(pattern, word):
    return [i for i in range(len(word) - len(pattern) + 1) if word[i : i + len(pattern)] == pattern]


def distance(word, period):
    return sum(
        len(row) - max(Counter(row).values()) for row in (word[i::period] for i in range(period)) if row
    )


def substring_moment(word, k, length):
    counts = Counter(tuple(word[i : i + length]) for i in range(len(word) - length + 1))
    return sum(count**k for count in counts.values())


def binary(longest, shortest=0):
    for length in range(shortest, longest + 1):
        yield from map(bytes, itertools.product((0, 1), repeat=length))


def fibonacci(length):
    shorter, word = b"a", b"ab"
    while len(word) < length:
        shorter, word = word, word + shorter
    return word[:length]


def thue_morse(length):
    return bytes(i.bit_count() % 2 for i in range(length))


def noise(length, letters=256, seed=0):
    return bytes(random.Random(seed).choices(range(letters), k=length))


def repeated(root, length):
    return (root * (length // len(root) + 1))[:length]


def spoilt(word, *places):
    changed = bytearray(word)
    for place in places:
        changed[place] ^= 128
    return bytes(changed)


def hard_words(n):
    periodic = repeated(b"abcabda", n)
    return {
        "random": noise(n),
        "random binary": noise(n, 2),
        "fibonacci": fibonacci(n),
        "thue-morse": thue_morse(n),
        "all equal": bytes(n),
        "a^n b": b"a" * (n - 1) + b"b",
        "periodic": periodic,
        "spoilt first": spoilt(periodic, 0),
        "spoilt middle": spoilt(periodic, n // 2),
        "spoilt last": spoilt(periodic, n - 1),
        **{
            f"period {p}": repeated(noise(p, 3), n)
            for p in (n // 4 + 1, n // 3 + 1, n // 2, n // 2 + 1, n - 3)
        },
        **{f"(a^{p} b)*": repeated(b"a" * p + b"b", n) for p in (n // 3, 2 * n // 5, n // 2 - 1)},
    }


def nested_repeats(rng, longest):
    """A word with repeats inside repeats, which has many false candidates for its period."""
    word = bytes(rng.choices((0, 1), k=rng.randint(1, 4)))
    for _ in range(rng.randint(1, 3)):
        word = repeated(word, rng.randint(len(word), max(longest // 6, len(word))))
        word += bytes(rng.choices((0, 1), k=rng.randint(1, 3)))
    word = repeated(word, rng.randint(2 * len(word) - 2, 4 * len(word)))
    return spoilt(word, rng.randrange(len(word))) if rng.random() < 0.2 else word


def chunks(word, rng, longest):
    """(start, chunk) pairs in order, some of them empty."""
    start = 0
    while start < len(word):
        size = rng.randint(0, longest)
        yield start, word[start : start + size]
        start += size


def shuffled(word, seed=0, longest=100):
    rng = random.Random(seed)
    parts = list(chunks(word, rng, longest))
    rng.shuffle(parts)
    return parts
