"""Measurements that are too long or too dependent on the machine for the tests."""

from contextlib import ExitStack

from quadmeter.blas import one_blas_thread

# The benchmarks call the pipeline directly, so they hold the limit as a server does.
_limit = ExitStack()
_limit.enter_context(one_blas_thread())
