import subprocess
import sys

# A process of its own, since the limit is on a whole process and other tests leave threads and libraries behind.
PROGRAM = """
import numpy
from threadpoolctl import threadpool_info, threadpool_limits
from seasoncast.parallel import single_threaded_blas

def show():
    print(*{each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"})

threadpool_limits(2, "blas")
with single_threaded_blas:
    with single_threaded_blas:
        show()
    show()
show()
"""


def test_blas_has_one_thread_until_the_last_user_leaves():
    ran = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True, check=True)
    assert ran.stdout.split() == ["1", "1", "2"]
