"""The generated sentences and tables, on made-up rows."""

import pandas as pd
import pytest

from experiments.bench import duels, headlines, losses, spg


def store_peers(folder, *problems):
    """Each problem maps a solver to its seconds, its value and whether that is accurate."""
    common = {"family": "linf", "n": 1000, "starts": 1, "optimum": False}
    rows = [
        common
        | {"problem": f"p{index}", "solver": solver}
        | dict(zip(("seconds", "objective", "accurate"), run, strict=True))
        for index, runs in enumerate(problems)
        for solver, run in runs.items()
    ]
    pd.DataFrame(rows).to_csv(folder / "peers.csv", index=False)


def results(folder):
    return list(headlines.tables(folder)["headlines"].result)


def lost(folder):
    return losses.tables(folder)["losses"].to_numpy().tolist()


@pytest.mark.parametrize(
    ("by_spg", "by_lbfgsb", "sentence"),
    [
        ((3, -100, True), (40, -99, True), "are 3 times as fast as SPG, and end 1.00% higher"),
        ((0.5, -99, True), (4, -9, True), "take 2 times as long as SPG, and reach the same value"),
        ((3, 0, False), (40, -90, True), "are 40 times as fast as L-BFGS-B, and end 10.00% lower"),
        ((6, -90, False), (9, 0, False), "are over 6 times as fast as SPG, and end 10.00% lower"),
    ],
)
def test_a_headline_quotes_the_fastest_accurate_peer(tmp_path, by_spg, by_lbfgsb, sentence):
    store_peers(tmp_path, {"auto": (1, -99, True), "L-BFGS-B": by_lbfgsb, "SPG": by_spg})
    assert results(tmp_path) == [f"We {sentence}."]


def test_a_headline_names_both_peers_if_each_is_the_faster_somewhere(tmp_path):
    ours, quick, slow = (1, -1, True), (2, -1, True), (50, -1, True)
    store_peers(
        tmp_path,
        {"auto": ours, "L-BFGS-B": quick, "SPG": slow},
        {"auto": ours, "L-BFGS-B": slow, "SPG": quick},
    )
    assert results(tmp_path)[0].startswith("We are 2 times as fast as the faster of L-BFGS-B and")


def test_the_losses_count_problems_and_look_at_every_peer(tmp_path):
    store_peers(
        tmp_path,
        {"auto": (4, -90, True), "L-BFGS-B": (2, -90, True), "SPG": (1, -90, True)},
        {"auto": (1, -90, True), "L-BFGS-B": (9, -100, True), "SPG": (0.1, 0, False)},
        {"auto": (1, -90, False), "L-BFGS-B": (9, -90, True), "SPG": (2, -90, True)},
    )
    assert lost(tmp_path) == [["ℓ∞ ball (3)", "1 (4×, SPG)", "1 (10%, L-BFGS-B)", 1]]


def test_a_win_or_a_tie_is_no_loss(tmp_path):
    store_peers(tmp_path, {"auto": (1, -100, True), "SPG": (2, -100.0001, True)})
    assert lost(tmp_path) == []


def test_on_stiff_problems_a_peer_counts_only_if_it_has_our_value(tmp_path):
    rows = pd.DataFrame({"condition": [1e4, 1e8], "success": True, "objective": -10, "seconds": 1})
    rows = rows.assign(objective_peer=-10, seconds_peer=4, objective_spg=[-10, -9], seconds_spg=0.5)
    rows.to_csv(tmp_path / "stiff.csv", index=False)
    mild, severe = results(tmp_path)
    assert mild.startswith("We take 2 times as long as SPG,")
    assert severe.startswith("We are 4 times as fast as L-BFGS-B,")
    assert lost(tmp_path) == [["Stiff boxes (2)", "1 (2×, SPG)", "", ""]]


def test_the_race_gives_its_table_and_its_best_and_worst_family(tmp_path):
    rows = pd.DataFrame({"family": ["box"] * 3 + ["simplex"], "seconds_peer": [2, 3, 9, 0.25]})
    rows = rows.assign(n=1000, seconds=1, objective=[-97, -100, -100, -100], objective_peer=-100)
    rows.assign(accurate=True, accurate_peer=True).to_csv(tmp_path / "spg.csv", index=False)
    assert list(spg.tables(tmp_path)["spg"].iloc[0])[2:] == [3, "1 s", "3", "2", "+1.00%"]
    assert results(tmp_path) == [
        "We are 3 times as fast as SPG at best (box, n = 1,000). "
        "We take 4 times as long as SPG at worst (simplex, n = 1,000)."
    ]


def test_the_krylov_solver_is_a_loss_whose_faults_are_named(tmp_path):
    rows = pd.DataFrame({"case": ["easy"] * 3 + ["hard"] * 3, "n": 100})
    rows["solver"] = ["ours", "SciPy exact", "SciPy Krylov"] * 2
    rows = rows.assign(seconds=[20, 60, 1, 40, 200, 1], error=[0, 0, 1e-6, 0, 0, 1e-2])
    rows.to_csv(tmp_path / "ball.csv", index=False)
    krylov = "SciPy's Krylov solver, which stops at about 6 digits and misses 1 of 1 hard cases"
    assert results(tmp_path) == [
        f"Easy cases: We take 20 times as long as {krylov}. "
        "Hard cases: We are 5 times as fast as SciPy's exact solver. We solve all 2."
    ]
    assert lost(tmp_path) == [["Euclidean ball (2)", f"1 (20×, {krylov})", "", ""]]


def test_no_stored_part_with_a_peer_is_left_out_of_the_losses(root):
    with_peer = {
        path.stem
        for path in (root / "results/benchmarks").glob("*.csv")
        if pd.read_csv(path).columns.str.contains("peer|solver|grade").any()
    }
    assert "peers" in with_peer
    assert with_peer <= set(duels.PARTS)
