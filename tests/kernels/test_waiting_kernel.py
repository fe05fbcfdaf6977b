"""What waits to be hashed cannot be changed by its source."""

from collections import OrderedDict, namedtuple
from types import SimpleNamespace

import pytest

from beam_sketches._kernels.dispatch import TWINS
from beam_sketches._kernels.waiting import set_aside

FROZEN = frozenset([int, float, type(None)])
Point = namedtuple("Point", "x y")
KEPT = ["", "é" * 1000, b"ab", 7, None, (), Point(1, ("a", 2.5)), {}, {"a": 1, (2, 3): "b"}]
REFUSED = [[1], (1, [2]), {"a": {}}, {"a": [1]}, OrderedDict(), True, SimpleNamespace(a=[]), (((((1,),),),),)]


@pytest.mark.parametrize("function", [set_aside, TWINS["set_aside"]], ids=["chosen", "twin"])
def test_only_what_stays_as_it_is_waits(function):
    waiting = []
    assert not any(function(key, waiting, FROZEN, SimpleNamespace) for key in REFUSED)
    sizes = [function(key, waiting, FROZEN, None) for key in KEPT]
    assert sizes == [48, 1048, 50, 48, 48, 48, 241, 48, 338]
    assert waiting == KEPT and type(waiting[6]) is Point

    waiting, record, row = [], {"a": 1}, SimpleNamespace(a=1, b="x")
    assert not function(row, waiting, FROZEN, None)
    for key in (record, row, Point(3, 4)):
        function(key, waiting, FROZEN, SimpleNamespace)
    record["a"] = row.a = 2
    assert waiting == [{"a": 1}, (1, "x"), (3, 4)] and type(waiting[2]) is tuple
