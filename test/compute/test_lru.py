"""The cache keeps to its budget in bytes."""

from functools import partial

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hough_registration_ros.compute.lru import LruCache, size_of
from hough_registration_ros.surface.features import Features

MEGABYTE = 1_000_000


def holds(cache, key):
    return cache(key, lambda: None) is not None


def fill(cache, keys):
    for key in keys:
        assert len(cache(key, partial(np.empty, MEGABYTE, np.uint8))) == MEGABYTE


def test_what_was_asked_for_longest_ago_is_forgotten_first():
    fill(cache := LruCache(2.5 * MEGABYTE), "abac")
    assert [holds(cache, key) for key in "abc"] == [True, False, True]


def test_only_what_a_job_uses_is_pinned_and_only_until_the_next_ends():
    fill(cache := LruCache(1.5 * MEGABYTE), "a")
    with cache.pinning():
        fill(cache, "bcd")
        assert [holds(cache, key) for key in "abcd"] == [False, True, True, True]
    assert all(holds(cache, key) for key in "bcd")
    with cache.pinning():
        fill(cache, "e")
    assert cache.size <= cache.most and holds(cache, "e")


def test_nested_arrays_are_counted():
    assert (
        size_of((1.0, None, Features(np.empty(10), np.empty(5, np.float32)), (np.empty(3, np.uint8),))) == 103
    )


@given(st.lists(st.integers(0, 40), max_size=60))
def test_the_budget_is_never_exceeded(sizes):
    cache = LruCache(30_000)
    for size in sizes:
        assert len(cache(size, partial(np.empty, 1000 * size, np.uint8))) == 1000 * size
        assert 0 <= cache.size <= 30_000
