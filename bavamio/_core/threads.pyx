"""Shares one pass over the data among threads.

A pass is cut into parts by its size alone, and their sums are added in order. So the number of
threads changes who does each part, and never a result.
"""

from .blas cimport idx

cdef extern from *:
    """
    #include <atomic>
    #include <system_error>
    #include <thread>
    #include <vector>

    static thread_local Py_ssize_t allowed = 1;

    static void run_parts(void (*task)(void*, Py_ssize_t), void* job, Py_ssize_t parts) {
        std::atomic<Py_ssize_t> next{0};
        auto work = [&] { for (Py_ssize_t part; (part = next++) < parts;) task(job, part); };
        std::vector<std::thread> helpers;
        const Py_ssize_t threads = allowed;
        try {
            while ((Py_ssize_t)helpers.size() + 1 < (parts < threads ? parts : threads))
                helpers.emplace_back(work);
        } catch (const std::system_error&) {}  // the threads that did start do all the parts
        if (parts > 1) allowed = 1;  // a part starts no threads of its own
        work();
        allowed = threads;
        for (auto& helper : helpers) helper.join();
    }
    """
    idx allowed
    void run_parts(Task task, void* job, idx parts) noexcept nogil

cdef double PART = 5e5  # multiplications: several times the cost of starting a thread
cdef idx MOST = 8


cdef idx parts_for(double work) noexcept nogil:
    """How many parts to cut this many multiplications into: a power of two."""
    cdef idx parts = 1
    while parts < MOST and work >= 2 * parts * PART:
        parts *= 2
    return parts


cdef void each(Task task, void* job, idx parts) noexcept nogil:
    """Do every part of a job, on as many threads as this one is allowed."""
    run_parts(task, job, parts)


def allow(idx count):
    """Let this thread's passes use so many threads; returns the number until now."""
    global allowed
    before, allowed = allowed, count
    return before


def count_parts(double work):
    """How many parts to cut this many multiplications into."""
    return parts_for(work)


def spread(function, parts):
    """The function's result for each part. It should release the GIL, as NumPy's do."""
    if allowed == 1 or len(parts) == 1:
        return [function(part) for part in parts]
    results, errors = [None] * len(parts), []

    def run(place):
        try:
            if not errors:
                results[place] = function(parts[place])
        except BaseException as error:
            errors.append(error)

    cdef idx count = len(parts)
    cdef void* job = <void*>run
    with nogil:
        run_parts(_call, job, count)
    if errors:
        raise errors[0]
    return results


cdef void _call(void* job, idx part) noexcept nogil:
    with gil:
        (<object>job)(part)
