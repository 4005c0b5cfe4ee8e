"""Whether the process that runs a trial is still there, where this machine can tell."""

from __future__ import annotations

import hashlib
import os
import platform
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import Any

import psutil

CLOCK_SLACK = 2.0
"""Seconds by which two readings of a process's start may differ."""


def this_worker() -> list[Any]:
    """A digest of the machine, the process's id, and its start, since ids are used again."""
    return [_machine(), os.getpid(), _start_of(os.getpid())]


def is_alive(worker: Sequence[Any] | None) -> bool | None:
    """None if it is on another machine, or has not said where it is."""
    if worker is None or worker[0] != _machine():
        return None
    try:
        process = psutil.Process(worker[1])
        is_the_same = abs(process.create_time() - worker[2]) < CLOCK_SLACK
        return bool(is_the_same and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False
    except psutil.Error:
        return None


@cache
def _start_of(pid: int) -> float:
    return psutil.Process(pid).create_time()


@cache
def _machine() -> str:
    """Containers may share a host name, but then number their processes apart."""
    namespace = ""
    with suppress(OSError):
        namespace = os.readlink("/proc/self/ns/pid")
    return hashlib.sha256(f"{platform.node()} {namespace}".encode()).hexdigest()[:12]
