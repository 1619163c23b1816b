"""Sparse allreduce."""
import numpy as np
import pytest

import tutti


@pytest.mark.parametrize("count", [0, 5, 30_000])
def test_it_equals_the_dense_result(ranks, count):
    def both(world):
        random = np.random.default_rng(world.rank)
        indices = random.integers(100_000, size=count * world.rank, dtype=np.int32)
        rows = random.integers(1, 9, (len(indices), 3)).astype(">f4")
        dense = np.zeros((100_000, 3), np.float32)
        np.add.at(dense, indices, rows)
        future = world.start.sparse_allreduce(indices, rows, len(dense), "average")
        return future.result(), world.allreduce(dense, "average")

    for (indices, values), dense in ranks.each(both):
        assert np.array_equal(indices, np.flatnonzero(dense[:, 0])) and np.array_equal(values, dense[indices])


def test_lists_and_complex_numbers_work_and_bad_entries_have_no_effect(ranks):
    def attempt(world):
        for error, words, arguments in [
            (ValueError, "no index 9 in a sparse vector of length 9", ([9], [1], 9)),
            (ValueError, "no index -1", ([3, -1], [1, 1], 9)),
            (ValueError, "one value or row for each", ([1, 2], [1], 9)),
            (ValueError, "Pass a sum", ([1], [1], 9, "max")),
            (TypeError, "Pass integers", ([0.5], [1], 9)),
        ]:
            with pytest.raises(error, match=words):
                world.sparse_allreduce(*arguments)
        result = world.sparse_allreduce([8, world.rank], [1j, 2], 9)
        assert isinstance(result, tutti.Entries)
        return result.indices.tolist(), result.values.tolist(), world.last_call.operation

    assert ranks.each(attempt) == [([0, 1, 2, 8], [2, 2, 2, 3j], 1)] * 3
