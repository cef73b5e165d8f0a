"""Scheduling hints reach only the threads that they are meant for, and never fail a run."""

import os
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
import zmq

from twinhop.host import priorities


def policies_from(policy):
    """Of a new socket's threads, and of the thread that made it. That one is thrown away, with its policy."""

    def make():
        os.sched_setscheduler(0, policy, os.sched_param(0))
        before = {thread.id for thread in psutil.Process().threads()}
        with zmq.Context() as context:
            with priorities.patient_threads():
                context.socket(zmq.DEALER).close()
            started = {thread.id for thread in psutil.Process().threads()} - before
            return set(map(os.sched_getscheduler, started)), os.sched_getscheduler(0)

    with ThreadPoolExecutor(1) as pool:
        return pool.submit(make).result()


def test_only_the_sockets_threads_become_patient():
    assert policies_from(os.SCHED_OTHER) == ({os.SCHED_BATCH}, os.SCHED_OTHER)


@pytest.mark.parametrize("policy", [os.SCHED_BATCH, os.SCHED_IDLE])
def test_a_users_own_policy_stays(policy):
    assert policies_from(policy) == ({policy}, policy)


def test_a_system_may_refuse_the_hints(monkeypatch):
    asked = []

    def refuse(*arguments):
        asked.append(arguments)
        raise PermissionError

    monkeypatch.setattr(os, "sched_getscheduler", lambda _: os.SCHED_OTHER)
    monkeypatch.setattr(os, "sched_setscheduler", refuse)
    monkeypatch.setattr(os, "nice", refuse)
    with priorities.patient_threads():
        priorities.give_way(is_end=False)
    assert asked == [(0, os.SCHED_BATCH, os.sched_param(0)), (2,)]
