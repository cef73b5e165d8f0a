"""BLAS rounds differently with several threads, and a run must give the same bits in any process."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


@cache
def _libraries() -> Any:
    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """For every matrix product and factorisation whose result can reach a sample or a plan."""
    with _libraries().limit(limits=1, user_api="blas"):
        yield
