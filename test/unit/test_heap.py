"""The queue of A*, against heapq."""

import heapq

import numpy as np

from multiexplore_ros.core.planning._heap import pop, push


def test_entries_leave_in_the_order_that_heapq_gives():
    rng, heap, plain = np.random.default_rng(0), np.zeros(2001, np.int64), []
    for entry in rng.integers(0, 50, 2000).tolist():
        push(heap, entry)
        heapq.heappush(plain, entry)
        while plain and rng.random() < 0.45:
            assert pop(heap) == heapq.heappop(plain)
    assert [pop(heap) for _ in plain] == sorted(plain)
    assert heap[0] == 0
