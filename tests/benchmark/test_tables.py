"""Stored tables after a spreadsheet, or damage."""

import json
import shutil

import pytest
from pandas.testing import assert_frame_equal

from tests.studies import tables


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace(",", ";").replace(".", ",").replace("e-", "E-").encode(),
        lambda text: text.replace(",", "\t").encode("utf-16"),
        lambda text: ("sep=,\n" + text + ",,,\n\n").encode(),
        lambda text: text.rstrip().encode(),
    ],
)
def test_a_resaved_table_reads_the_same(tmp_path, quick_results, resave):
    original, copy = quick_results / "horn.csv", tmp_path / "horn.csv"
    copy.write_bytes(resave(original.read_text()))
    assert_frame_equal(tables(tmp_path)["horn"], tables(quick_results)["horn"], check_exact=True)


@pytest.mark.parametrize(
    ("damage", "named"),
    [
        (lambda text: text[:-4], "line 31: damaged: status"),
        (lambda text: text.replace("boosts", "x"), "header lacks boosts"),
        (lambda text: text.replace("50,0,dca", "50,x,dca", 1), "line 3: damaged: start"),
        (lambda text: text.replace("50,0,dca,", "50,0,", 1), "line 3: damaged: it has 10 fields"),
        (
            lambda text: text + text.splitlines()[1],
            "line 32: damaged: it repeats the run of line 2",
        ),
        (lambda text: "", "header lacks"),
    ],
)
def test_damage_is_named(tmp_path, quick_results, damage, named):
    (tmp_path / "horn.csv").write_text(damage((quick_results / "horn.csv").read_text()))
    with pytest.raises(ValueError, match=rf"horn\.csv.*{named}"):
        tables(tmp_path)


def test_a_later_format_is_refused(tmp_path, quick_results):
    shutil.copytree(quick_results, tmp_path, dirs_exist_ok=True)
    (tmp_path / "record.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(ValueError, match="format version 99"):
        tables(tmp_path)
