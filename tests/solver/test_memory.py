"""A container's limit counts, in both versions of Linux's control groups."""

from types import SimpleNamespace

import psutil
import pytest

from bdca_repro.solver import checks, memory

GB = 10**9


def version_2(folder, limit):
    stat = f"anon {GB}\nfile {3 * GB}\nactive_file {GB}\ninactive_file {GB}\nshmem {GB}\n"
    files = {"memory.max": f"{limit}\n", "memory.current": f"{4 * GB}\n", "memory.stat": stat}
    return {f"{folder}/{name}": text for name, text in files.items()}


def version_1(folder, limit):
    stat = f"inactive_file 0\ntotal_active_file {GB}\ntotal_inactive_file {GB}\n"
    files = {"limit_in_bytes": limit, "usage_in_bytes": 4 * GB, "stat": stat}
    return {f"memory/{folder}/memory.{name}": str(text) for name, text in files.items()}


@pytest.mark.parametrize(
    ("memberships", "files", "gigabytes"),
    [
        ("0::/\n", version_2(".", 5 * GB), 3),
        ("0::/job/step\n", version_2("job", 5 * GB) | version_2("job/step", "max"), 3),
        ("0::/job\n", version_2("job", 500 * GB) | version_2("other", 5 * GB), 64),
        ("5:cpu:/a\n4:memory:/job\n0::/\n", version_1("job", 6 * GB), 4),
        ("4:memory:/docker/its_name_on_the_host\n", version_1(".", 6 * GB), 4),
        ("4:memory:/\n", version_1(".", 2**63 - 4096), 64),
        ("nonsense\n", {}, 64),
        (None, {}, 64),
    ],
)
def test_the_least_room_counts(memberships, files, gigabytes, tmp_path, monkeypatch):
    for name, text in (files | ({"cgroup": memberships} if memberships else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text, "utf-8")
    monkeypatch.setattr(memory, "_MEMBERSHIPS", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "_MOUNTS", tmp_path)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=64 * GB))
    checks.require_memory("Q", gigabytes * GB)
    with pytest.raises(ValueError, match=f"Q is too large.* {gigabytes} GB are available"):
        checks.require_memory("Q", gigabytes * GB + 1)
