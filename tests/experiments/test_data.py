"""Gathering the public sets, from a repository that the test makes."""

import hashlib
import shutil
import subprocess

import pytest

from experiments import data

CONTENT = b"2\r\n1 1\r\n"


@pytest.fixture
def options(tmp_path):
    repository = tmp_path / "host/author/sets"
    (repository / "basic").mkdir(parents=True)

    def git(*arguments):
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
        return subprocess.check_output(["git", *identity, *arguments], cwd=repository, text=True)

    git("init", "-q")
    git("config", "uploadpack.allowFilter", "true")
    for content in (CONTENT, b"changed after the listed commit"):
        (repository / "basic/a.in").write_bytes(content)
        git("add", ".")
        git("commit", "-qm", "Add a file")
    commit, digest = git("rev-parse", "HEAD~").strip(), hashlib.sha256(CONTENT).hexdigest()
    (tmp_path / "sources.csv").write_text(
        "file,repository,commit,path,sha256,best_known\n"
        f"boxqp/a.in,author/sets,{commit},basic/a.in,{digest},7\n"
    )
    paths = tmp_path / "out", (tmp_path / "host").as_uri(), tmp_path / "sources.csv"
    return data.Options(*map(str, paths))


def test_the_listed_commit_is_fetched_once_and_mended(options, tmp_path):
    data.main(options)
    assert (tmp_path / "out/boxqp/best_known.csv").read_text() == "file,best_known\na.in,7\n"
    (tmp_path / "out/boxqp/a.in").write_bytes(b"damaged")
    data.main(options)
    shutil.rmtree(tmp_path / "host")
    data.main(options)
    assert (tmp_path / "out/boxqp/a.in").read_bytes() == CONTENT


def test_a_set_without_best_known_values_gets_no_listing(options, tmp_path):
    sources = tmp_path / "sources.csv"
    sources.write_text(sources.read_text().replace(",7\n", ",\n").replace("boxqp/", "tsplib/"))
    data.main(options)
    assert [path.name for path in (tmp_path / "out/tsplib").iterdir()] == ["a.in"]


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        (",7\n", "0,7\n", "does not match its checksum"),
        ("author/sets", "author/gone", "cannot get .*author/gone"),
        ("basic/a.in", "basic/b.in", "cannot get .*b.in"),
        ("boxqp/a.in", "../a.in", "SET/NAME"),
    ],
)
def test_nothing_wrong_is_kept(options, tmp_path, old, new, named):
    sources = tmp_path / "sources.csv"
    sources.write_text(sources.read_text().replace(old, new))
    with pytest.raises(ValueError, match=named):
        data.main(options)
    assert not (tmp_path / "out").exists()
