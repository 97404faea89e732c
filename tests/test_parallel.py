import numpy as np  # noqa: F401 - it brings a BLAS
from threadpoolctl import threadpool_info, threadpool_limits

from seasoncast.parallel import single_threaded_blas


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_blas_has_one_thread_until_the_last_user_leaves():
    with threadpool_limits(2, "blas"):
        before = blas_threads()
        with single_threaded_blas:
            with single_threaded_blas:
                assert blas_threads() == {1}
            assert blas_threads() == {1}
        assert blas_threads() == before == {2}
