"""Lets Ctrl-C stop a kernel, on the main thread or on a worker."""

import threading

from cpython.exc cimport PyErr_CheckSignals

cdef extern from *:
    """
    #include <chrono>
    static double seconds_now() {
        auto now = std::chrono::steady_clock::now().time_since_epoch();
        return std::chrono::duration<double>(now).count();
    }
    """
    double seconds_now() noexcept nogil

# Signals reach the main thread alone. A worker keeps its job's event in `thread.cancelled`.
thread = threading.local()


def check():
    """Raise KeyboardInterrupt if this thread's job was cancelled."""
    Watch().check()


cdef class Watch:
    """Counts work, reads the clock after much of it, and takes the GIL 20 times a second."""

    def __init__(self):
        self.cancelled = getattr(thread, "cancelled", None)
        self.due = seconds_now() + 0.05

    cdef int spend(self, double work) except -1 nogil:
        self.work += work
        if self.work > 1e6:
            self.work = 0
            if seconds_now() > self.due:
                _check(self)
                self.due = seconds_now() + 0.05
        return 0

    cdef int check(self) except -1:
        PyErr_CheckSignals()
        if self.cancelled is not None and self.cancelled.is_set():
            raise KeyboardInterrupt
        return 0


cdef int _check(Watch watch) except -1 with gil:
    return watch.check()
