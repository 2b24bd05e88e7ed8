"""The CPUs that this process may use."""

import math
import os
from pathlib import Path

_CGROUPS = Path("/sys/fs/cgroup")
# A container's quota and its period: in version 2 of cgroups, and in two layouts of version 1.
_QUOTAS = [
    ["cpu.max"],
    ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"],
    ["cpu,cpuacct/cpu.cfs_quota_us", "cpu,cpuacct/cpu.cfs_period_us"],
]


def available_cpus() -> int:
    """By its affinity, and by any container's quota."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    for names in _QUOTAS:
        try:
            quota, period = map(int, " ".join((_CGROUPS / n).read_text() for n in names).split())
        except (OSError, ValueError):  # no such file, or a quota of "max"
            continue
        if quota > 0 and period > 0:
            return min(count or 1, math.ceil(quota / period))
    return count or 1
