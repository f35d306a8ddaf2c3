"""The examples and generated tables in the docs."""

import doctest
import inspect
import re
import runpy
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import bdca_repro
from bdca_repro.cli import main
from experiments.bench.report import generate

EXAMPLES = sorted(Path(__file__).parents[1].glob("docs/examples/*.py"))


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


@pytest.mark.parametrize("name", bdca_repro.__all__)
def test_a_public_name_has_an_example_and_a_short_signature(name):
    public = getattr(bdca_repro, name)
    assert ">>> " in public.__doc__.partition("Examples\n")[2]
    signature = inspect.signature(public)
    assert not re.search(r"numpy\.|bdca_repro\.|collections\.", str(signature))
    for parameter in signature.parameters if name != "Status" else ():
        assert re.search(rf"^ *(\w+, )*{parameter}(, \w+)* : ", public.__doc__, re.MULTILINE)


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_of_the_gallery_draws_its_figure(path, monkeypatch, capsys):
    plt.switch_backend("agg")
    shown = []
    monkeypatch.setattr(plt, "show", lambda: shown.append(plt.gcf()))
    runpy.run_path(str(path))
    plt.close("all")
    (figure,) = shown
    assert all(panel.has_data() for panel in figure.axes) and capsys.readouterr().out


def test_links_between_the_pages_lead_somewhere(root):
    for page in [*root.glob("*.md"), *root.glob("docs/*.md")]:
        for file, heading in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text("utf-8")):
            target = page.parent / file if file else page
            assert target.exists(), f"{page.name} links to {file}"
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M) if heading else [""]
            assert heading in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def test_the_performance_tables_follow_from_the_csvs(root):
    texts = generate(root / "results", root)
    assert texts == {page: page.read_text(encoding="utf-8") for page in texts}
