"""
Your own method against the paper's
===================================

A method is a generator of iterates, in a file of your own. The benchmark runs it beside DCA and
BDCA, stops all three by the paper's rule, and counts their matrix-vector products. This is a quick
run on small problems. Leave out ``sizes`` and ``starts`` for 100 starts at the paper's size.
A curve that drops out of the plot has landed exactly on a vertex of the box.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

METHOD = """
def heavy_ball(problem, x, beta=0.7):
    previous = x
    while True:
        x, previous = problem.dca_point(x + beta * (x - previous)), x
        yield x
"""
SETTINGS = ["experiment=compare", "methods=[dca,bdca,mine.heavy_ball]", "problems=[linf]"]
SETTINGS += ["sizes=[300]", "starts=5", "n_jobs=1", "results_dir=results"]

with tempfile.TemporaryDirectory() as folder:
    Path(folder, "mine.py").write_text(METHOD)
    command = [sys.executable, "-m", "bdca_repro.run", *SETTINGS]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    runs = pd.read_csv(Path(folder, "results/compare.csv"))
    traces = pd.read_csv(Path(folder, "results/compare_trace.csv"))

print("Median number of products:")
print(runs.groupby("method").products.median().to_string(header=False))

figure, panel = plt.subplots(figsize=(6, 4), layout="constrained")
for method, trace in traces.groupby("method"):
    panel.semilogy(trace.products, trace.kkt_residual, label=method)
panel.set(xlabel="matrix-vector products", ylabel="KKT residual")
panel.set_title("A nonconvex quadratic on a box, from one start")
panel.legend()
plt.show()
