from tests.fuzz import stored_bytes


def test_damage_behind_the_checksum_is_refused_or_harmless():
    outcomes, faults = stored_bytes.fuzz(seed=0, more=lambda cases: cases < 600)
    assert not faults
    assert min(outcomes["opened"], outcomes["refused"]) > 50
