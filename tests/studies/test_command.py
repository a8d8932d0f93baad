"""``relspar reproduce``: what it writes, and what it leaves alone."""

import json
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

import relspar as rs
from relspar import studies
from relspar.cli import main

command = import_module("relspar.cli.reproduce")


def run(*arguments):
    with pytest.raises(SystemExit) as stopped:
        main(["reproduce", *map(str, arguments)])
    return stopped.value.code


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def verdict(monkeypatch):
    """Stands in for the studies, for the tests that concern only the folder."""
    comparison = SimpleNamespace(agrees=True, calls=0)

    def run_studies(seed, quick):
        comparison.calls += 1
        return {"comparison": comparison}

    def render(results, seed):
        return {name: b"%d" % seed for name in command.NAMES if name != "manifest.json"}

    monkeypatch.setattr(command, "_run_studies", run_studies)
    monkeypatch.setattr(command, "_render", render)
    return comparison


def test_it_writes_the_figures_tables_and_comparison(tmp_path, capsys, monkeypatch, here):
    monkeypatch.setattr(studies.replicates, "default_executor", lambda: here)
    out = tmp_path / "new" / "folder"
    assert run("--out", out, "--quick", "--seed", 3) == 0
    printed, files = capsys.readouterr(), contents(out)
    assert sorted(files) == sorted(command.NAMES)
    assert all(files[name].startswith(b"\x89PNG") for name in files if name.endswith(".png"))
    assert "27 of 27 numbers agree" in printed.out
    assert printed.out.strip() in files["summary.txt"].decode()
    assert "Coverage: 100%" in printed.err
    assert json.loads(files["manifest.json"])["seed"] == 3
    fit = rs.fit_policy(rs.simulate.paper(500, seed=3), 3, ["s2"], variance="paper")
    written = pd.read_csv(out / "table1.csv", index_col=[0, 1]).xs("suggested")
    pd.testing.assert_frame_equal(written, fit.intervals("suggested"), check_names=False)
    assert pd.read_csv(out / "table2.csv")["coverage_error"].between(0.005, 0.015).all()


def test_a_second_run_replaces_its_own_files_and_keeps_the_rest(tmp_path, verdict):
    (tmp_path / "notes.txt").write_text("mine")
    assert run("--out", tmp_path) == run("--out", tmp_path, "--seed", 1) == 0
    assert (tmp_path / "table1.csv").read_text() == "1"
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("name", ["table1.csv", "manifest.json"])
@pytest.mark.parametrize("edited", [False, True])
def test_it_refuses_to_replace_somebody_elses_work(tmp_path, capsys, verdict, name, edited):
    if edited:
        run("--out", tmp_path)
    (tmp_path / name).write_text("[1]")
    before, calls = contents(tmp_path), verdict.calls
    assert run("--out", tmp_path) == 2
    assert name in capsys.readouterr().err
    assert (contents(tmp_path), verdict.calls) == (before, calls)


def test_a_failed_write_leaves_the_folder_as_it_was(tmp_path, verdict, monkeypatch):
    run("--out", tmp_path)
    before, write = contents(tmp_path), Path.write_bytes

    def fill_the_disk(path, content):
        write(path, content)
        if path.suffix == ".txt":
            raise OSError("No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_the_disk)
    assert run("--out", tmp_path, "--seed", 1) == 2
    assert contents(tmp_path) == before


@pytest.mark.parametrize("place", ["file", "file/inside"])
def test_a_file_in_the_way_is_refused_before_the_work(tmp_path, capsys, verdict, place):
    (tmp_path / "file").write_text("mine")
    assert run("--out", tmp_path / place) == 2
    assert "is not a folder" in capsys.readouterr().err
    assert verdict.calls == 0


def test_disagreement_exits_with_1_and_still_writes(tmp_path, verdict):
    verdict.agrees = False
    assert run("--out", tmp_path) == 1
    assert (tmp_path / "comparison.csv").exists()
