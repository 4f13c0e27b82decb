import numpy as np

from quadmeter.cache import Cache


def test_the_least_recently_used_entry_goes_and_an_oversized_one_is_not_kept():
    cache, computed = Cache(max_bytes=250_000), []
    for key in "abacabLL":

        def compute(key=key):
            computed.append(key)
            return (np.zeros(300_000 if key == "L" else 100_000, np.uint8),)

        cache.get(key, compute)
    assert "".join(computed) == "abcbLL"
