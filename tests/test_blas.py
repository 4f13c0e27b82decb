import subprocess
import sys

_OVERLAPPING = """
from contextlib import ExitStack
from functools import partial
import scipy.linalg
from threadpoolctl import threadpool_info, threadpool_limits
from quadmeter.blas import one_blas_thread

threadpool_limits(3, "blas")
first, second = ExitStack(), ExitStack()
starts = [partial(stack.enter_context, one_blas_thread()) for stack in (first, second)]
for step in (*starts, first.close, second.close):
    step()
    print(*{library["num_threads"] for library in threadpool_info()})
"""


def test_the_limit_lasts_from_the_first_start_to_the_last_end():
    """In a process of its own, since the tests' process holds the limit throughout."""
    assert subprocess.check_output([sys.executable, "-c", _OVERLAPPING], text=True).split() == ["1", "1", "1", "3"]


_ON_TWO_THREADS = """
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
import scipy.linalg
from threadpoolctl import threadpool_info, threadpool_limits
from quadmeter.blas import one_blas_thread

stack = ExitStack()
with ThreadPoolExecutor(1) as pool:
    pool.submit(threadpool_limits, 3, "blas")
stack.enter_context(one_blas_thread())
print(*{library["num_threads"] for library in threadpool_info()})
with ThreadPoolExecutor(1) as pool:
    pool.submit(stack.close)
print(*{library["num_threads"] for library in threadpool_info()})
"""


def test_the_last_to_end_may_be_another_thread_than_the_first_to_start():
    assert subprocess.check_output([sys.executable, "-c", _ON_TWO_THREADS], text=True).split() == ["1", "3"]
