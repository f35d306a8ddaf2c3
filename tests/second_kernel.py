"""Run pytest under another of OpenBLAS's kernels, to show a result that hangs on its round-off.

python -m tests.second_kernel [pytest's arguments]
"""

import os
import subprocess
import sys

# In the order of preference, each with the CPU features that it needs, as LLVM names them.
KERNELS = {
    "SkylakeX": {"avx512f", "avx512bw", "avx512dq", "avx512vl"},
    "Haswell": {"avx2", "fma"},
    "Sandybridge": {"avx"},
    "Nehalem": {"sse4.2"},
}
# These share their code for doubles with one of the above, and so would round alike.
SAME_AS = {"Zen": "Haswell", "Cooperlake": "SkylakeX", "SapphireRapids": "SkylakeX"}
REPORT = """
import scipy.linalg, threadpoolctl
pools = threadpoolctl.threadpool_info()
print(*(pool["architecture"] for pool in pools if pool["internal_api"] == "openblas"))
"""


def cpu_features():
    from llvmlite import binding

    try:
        return {name for name, present in binding.get_host_cpu_features().items() if present}
    except RuntimeError:  # LLVM cannot tell on this platform
        return set()


def kernels_under(environment):
    """Return the kernels that NumPy's and SciPy's OpenBLAS take, which they do as they load."""
    names = subprocess.check_output([sys.executable, "-c", REPORT], env=environment, text=True)
    return {SAME_AS.get(name, name) for name in names.split()}


def main(arguments):
    in_use, features = kernels_under(os.environ), cpu_features()
    for kernel, needed in KERNELS.items():
        environment = os.environ | {"OPENBLAS_CORETYPE": kernel}
        # Another BLAS, or an OpenBLAS that was built for one CPU, ignores the variable.
        if kernel not in in_use and needed <= features and kernels_under(environment) == {kernel}:
            print(f"Testing under {kernel}, in place of {' and '.join(in_use)}.", flush=True)
            return subprocess.call([sys.executable, "-m", "pytest", *arguments], env=environment)
    print("Skipped: this CPU and this BLAS offer no second kernel.")
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
