"""The memory and the cores that a process may use, under control groups and launchers."""

import os
import subprocess
import sys

import psutil
import pytest

import nlk
from nlk import _cgroups, _launcher, _memory
from nlk.parallel import Team, _cores
from nlk.parallel._cores import Allowance

UNLIMITED = "9223372036854771712"  # as v1 spells it


@pytest.fixture(autouse=True)
def plain_environment(monkeypatch):
    for name in list(os.environ):
        if name.startswith(("OMP", "PMI", "MPI", "SLURM", "NLK_SERIAL")):
            monkeypatch.delenv(name)


@pytest.fixture
def cgroups(tmp_path, monkeypatch):
    """Lay out a process's groups, their mounts (options: root), and the files in those."""

    def lay_out(groups, mounts, files):
        lines = ["23 1 8:1 / / rw shared:1 - ext4 /dev/sda1 rw"]
        for options, root in mounts.items():
            folder = str(tmp_path / "sys fs" / options).replace(" ", r"\040")
            kind = "cgroup2" if options == "v2" else "cgroup"
            lines.append(f"30 23 0:26 {root} {folder} rw shared:4 - {kind} cgroup rw,{options}")
        (tmp_path / "mountinfo").write_text("\n".join(lines))
        (tmp_path / "cgroup").write_text("\n".join(groups))
        for name, text in files.items():
            (tmp_path / "sys fs" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "sys fs" / name).write_text(f"{text}\n")
        monkeypatch.setattr(_cgroups, "PROCESS", tmp_path)

    return lay_out


MEMORY = {
    "v1 beside v2, not on the last line": (
        ["5:cpu,cpuacct:/", "4:memory:/slurm/job", "0::/"],
        {"memory": "/", "cpu,cpuacct": "/", "v2": "/"},
        {"memory/slurm/job/memory.limit_in_bytes": 300_000_000},
    ),
    "v1, on the job above the task": (
        ["4:memory:/job/step/task", "1:name=systemd:/other"],
        {"memory": "/"},
        {
            "memory/job/step/task/memory.limit_in_bytes": UNLIMITED,
            "memory/job/step/memory.limit_in_bytes": 900_000_000,
            "memory/job/memory.limit_in_bytes": 300_000_000,
            "memory/other/memory.limit_in_bytes": 1000,
        },
    ),
    "v1 in a container, whose group is the mount": (
        ["4:memory:/docker/abc/inner"],
        {"memory": "/docker/abc"},
        {"memory/inner/memory.limit_in_bytes": 300_000_000},
    ),
    "v1, on a group that the container cannot see": (
        ["4:memory:/pod/abc"],
        {"memory": "/pod/abc"},
        {
            "memory/memory.limit_in_bytes": UNLIMITED,
            "memory/memory.stat": "rss 5\nhierarchical_memory_limit 300000000\ntotal_rss 5",
        },
    ),
    "v1 with colons in the name": (
        ["4:memory:/a.slice:cri:abc"],
        {"memory": "/"},
        {"memory/a.slice:cri:abc/memory.limit_in_bytes": 300_000_000},
    ),
    "v2, nested": (
        ["0::/job/step"],
        {"v2": "/"},
        {"v2/job/step/memory.max": "max", "v2/job/memory.max": 300_000_000},
    ),
    "v2 in a namespace": (["0::/"], {"v2": "/"}, {"v2/memory.max": 300_000_000}),
}


@pytest.mark.parametrize("layout", MEMORY)
def test_the_lowest_memory_limit_counts(cgroups, layout):
    cgroups(*MEMORY[layout])
    assert _memory.installed() == 300_000_000
    with pytest.raises(nlk.InputError, match=r"has 0\.3 GB"):
        _memory.require(4e8, "this", "ask for less")


@pytest.mark.parametrize("groups", [[], ["nonsense"], ["0::/gone"], ["0::/../outside"]])
def test_without_limits_the_whole_node_counts(cgroups, groups):
    cgroups(groups, {"v2": "/"}, {"v2/memory.max": "max", "outside/memory.max": 1000})
    assert _memory.installed() == psutil.virtual_memory().total
    assert _cgroups.cpu_quotas() == {}


@pytest.mark.parametrize(
    ("version", "outer", "inner", "expected"),
    [
        (version, *row)
        for version in (1, 2)
        for row in [(None, None, 64), (None, 4, 4), (3, 8, 3), (2.5, None, 2), (None, 0.2, 1)]
    ],
)
def test_a_cpu_quota_limits_the_threads(cgroups, monkeypatch, version, outer, inner, expected):
    files = {}
    for group, cores in (("job", outer), ("job/step", inner)):
        quota = cores and int(cores * 50_000)
        files[f"v2/{group}/cpu.max"] = f"{quota or 'max'} 50000"
        files[f"cpu,cpuacct/{group}/cpu.cfs_quota_us"] = quota or -1
        files[f"cpu,cpuacct/{group}/cpu.cfs_period_us"] = 50_000
    groups = ["3:cpu,cpuacct:/job/step", "2:cpuset:/", "0::/"] if version == 1 else ["0::/job/step"]
    cgroups(groups, {"cpu,cpuacct": "/", "v2": "/"}, files)
    monkeypatch.setattr(_cores, "allowed_cores", lambda: frozenset(range(64)))
    assert Team().threads() == expected


def shares(*ranks):
    ranks = [Allowance(frozenset(cores), quotas) for cores, quotas in ranks]
    return [_cores.share(rank, ranks) for rank in ranks]


def test_ranks_divide_the_cores_that_they_may_all_use(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 128)
    assert shares(*[(range(8), {})] * 8) == [1] * 8
    assert shares(*[(range(12), {})] * 3) == [4] * 3
    assert shares(*[(range(2), {})] * 3) == [1] * 3


def test_bound_ranks_keep_their_own_cores():
    assert shares((range(6), {}), (range(6, 8), {})) == [6, 2]
    assert shares(*[(range(8), {}), (range(8, 16), {})] * 2) == [4] * 4  # bound to sockets


def test_ranks_divide_only_a_quota_that_they_have_in_common():
    assert shares(*[(range(64), {7: 6.0})] * 2) == [3, 3]
    assert shares((range(64), {7: 6.0}), (range(64), {8: 6.0})) == [6, 6]


@pytest.mark.parametrize(
    "variables",
    [
        {"PMI_SIZE": 16, "MPI_LOCALNRANKS": 4},
        {"OMPI_COMM_WORLD_SIZE": 16, "OMPI_COMM_WORLD_LOCAL_SIZE": 4},
        {"SLURM_STEP_NUM_TASKS": 16, "SLURM_STEP_NUM_NODES": 4},
    ],
)
@pytest.mark.parametrize("cores", [8, 2], ids=["unbound", "bound"])
def test_a_rank_working_alone_leaves_room_for_the_others(monkeypatch, variables, cores):
    for name, value in variables.items():
        monkeypatch.setenv(name, str(value))
    monkeypatch.setattr(_launcher, "cores_on_node", lambda: 8)
    assert shares((range(cores), {})) == [2]


@pytest.mark.parametrize(("asked", "expected"), [("3", 3), ("4,2", 4), ("0", 8), ("many", 8)])
def test_omp_num_threads_overrides_the_share(monkeypatch, asked, expected):
    monkeypatch.setenv("OMP_NUM_THREADS", asked)
    assert shares((range(8), {})) == [expected]


@pytest.mark.skipif(sys.platform != "linux", reason="affinity is Linux's")
def test_bound_openmp_threads_do_not_hide_the_cores_from_workers():
    script = """
import os, nlk.transport
from nlk.parallel import run_tasks
print(*[len(cores) for _, cores in run_tasks(os.sched_getaffinity, [0, 0], workers=2)])
"""
    environment = {**os.environ, "OMP_PROC_BIND": "true"}
    counts = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert counts.split() == [str(len(os.sched_getaffinity(0)))] * 2
