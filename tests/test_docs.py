"""The examples and generated tables in the docs."""

import doctest
import re
import shlex

import pytest

import bdca_repro
from bdca_repro.cli import main
from experiments.bench.report import generate


@pytest.mark.parametrize("page", ["README.md", "docs/guide.md", "docs/global.md"])
def test_the_examples_run(page, root, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text = (root / page).read_text(encoding="utf-8")
    code = "\n".join(re.findall(r"```pycon\n(.*?)```", text, re.DOTALL))
    outcome = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(code, {}, page, None, 0)
    )
    assert outcome.attempted > 0
    assert outcome.failed == 0, capsys.readouterr().out
    for command, shown in re.findall(r"```console\n\$ bdca (.*?)\n(.*?)```", text, re.DOTALL):
        assert main(shlex.split(command)) == 0
        assert doctest.OutputChecker().check_output(
            shown, capsys.readouterr().out, doctest.ELLIPSIS
        )


def test_the_reference_covers_the_public_names(root):
    text = (root / "docs/reference.md").read_text(encoding="utf-8")
    assert [name for name in bdca_repro.__all__ if f"`{name}" not in text] == []


def test_the_performance_tables_follow_from_the_csvs(root):
    texts = generate(root / "results", root)
    assert texts == {page: page.read_text(encoding="utf-8") for page in texts}
