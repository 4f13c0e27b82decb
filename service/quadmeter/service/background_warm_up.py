"""Warming up while the service already answers.

Numba compiles under one lock for the whole process, and mostly holds the GIL, so a thread that compiled would hold up
calls and could not be stopped. A second process of lower priority compiles instead, into the cache on disk. This one
then only loads from there. A call that comes sooner compiles what it needs by itself.
"""

import logging
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from threading import Event, Thread

from quadmeter.arrays import COMPILING
from quadmeter.service import warm_up

_log = logging.getLogger(__name__)
_NICENESS = 5  # on Linux a third of a call's share of a core, and still enough to finish on a busy machine
_FAILED = "The warm-up failed, so each kernel is compiled when a call first needs it"


@contextmanager
def warming_in_background() -> Iterator[None]:
    """Warm this process up during the block, and give up what is left at its end. If that fails, the log says so."""
    stopping = Event()
    with subprocess.Popen(
        [sys.executable, "-P", "-m", warm_up.__name__],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        errors="replace",
        process_group=0,  # out of reach of Ctrl-C, which would look like a failure
    ) as compiler:
        if hasattr(os, "setpriority"):
            with suppress(OSError):
                os.setpriority(os.PRIO_PROCESS, compiler.pid, _NICENESS)
        loader = Thread(target=_load_when_compiled, args=[compiler, stopping], name="warm-up", daemon=True)
        loader.start()
        try:
            yield
        finally:
            stopping.set()
            compiler.kill()
            loader.join()


def _load_when_compiled(compiler: subprocess.Popen[str], stopping: Event) -> None:
    output = []
    for line in compiler.stderr or ():
        if line.strip() == COMPILING:
            message = "Compiling kernels in the background, for a minute or two. Calls are answered meanwhile"
            _log.info(message, extra={"pid": compiler.pid})
        else:
            output.append(line)
    if status := compiler.wait():
        if not stopping.is_set():
            _log.warning(_FAILED, extra={"exit_status": status, "output": "".join(output)})
        return
    try:
        for call in warm_up.warm_up_calls():
            if stopping.is_set():
                return
            call()
    except Exception:
        _log.warning(_FAILED, exc_info=True)
    else:
        _log.info("Warm-up finished")
