"""How many cores this process may keep busy."""

import os


def cores() -> int:
    """Those that the system lets it run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def allowed_cores() -> int:
    """No more than DISTOPF_THREADS, which is 1 in each of several worker processes."""
    chosen = os.environ.get("DISTOPF_THREADS", "")
    return max(min(int(chosen), cores()), 1) if chosen.isdecimal() else cores()
