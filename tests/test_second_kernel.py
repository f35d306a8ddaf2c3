"""The choice of a second BLAS kernel, on CPUs and libraries that are made up."""

import pytest

from tests import second_kernel

AVX2 = {"sse4.2", "avx", "avx2", "fma"}
AVX512 = AVX2 | second_kernel.KERNELS["SkylakeX"]


@pytest.mark.parametrize(
    ("features", "in_use", "can_switch", "taken"),
    [
        (AVX512, "Haswell", True, "SkylakeX"),
        (AVX512, "SkylakeX", True, "Haswell"),
        (AVX2, "Haswell", True, "Sandybridge"),
        (AVX512, "Haswell", False, None),
        ({"neon"}, "neoversen1", True, None),
    ],
)
def test_the_kernel_is_supported_and_differs(
    features, in_use, can_switch, taken, monkeypatch, capsys
):
    def kernels_under(environment):
        return {environment["OPENBLAS_CORETYPE"] if can_switch else in_use}

    def failing_pytest(command, env):
        assert env["OPENBLAS_CORETYPE"] == taken
        return 1

    monkeypatch.setenv("OPENBLAS_CORETYPE", in_use)
    monkeypatch.setattr(second_kernel, "cpu_features", lambda: features)
    monkeypatch.setattr(second_kernel, "kernels_under", kernels_under)
    monkeypatch.setattr(second_kernel.subprocess, "call", failing_pytest)
    assert second_kernel.main([]) == (1 if taken else 0)
    assert (taken or "Skipped") in capsys.readouterr().out
