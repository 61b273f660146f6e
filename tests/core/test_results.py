import csv
import json
import os
import pickle
from pathlib import Path

import numpy as np
import pytest
from attrs import evolve

import hybridosc as ho


def rows_of(path):
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.reader(file))


def test_every_result_prints_its_evidence_and_pickles(any_result):
    assert "engine: native" in str(any_result)
    assert str(pickle.loads(pickle.dumps(any_result))) == str(any_result)
    assert any_result.settings
    assert any_result.residuals or isinstance(any_result, ho.Path)


@pytest.mark.parametrize("suffix", [".json", ".npz"])
def test_a_whole_result_comes_back_exactly(any_result, tmp_path, suffix):
    any_result.save(tmp_path / f"result{suffix}")
    saved = ho.read_result(tmp_path / f"result{suffix}")
    assert (saved["format_version"], saved["residuals"]) == (1, any_result.residuals)
    assert (saved["model"]["variables"], set(saved["settings"])) == (["x", "y"], set(any_result.settings))
    np.testing.assert_equal(list(zip(saved["headings"], saved["columns"], strict=True)), any_result.table())
    np.testing.assert_equal(saved["data"], {name: np.asarray(value) for name, value in any_result.data().items()})


def test_csv_keeps_full_precision_and_json_is_strict(any_result, tmp_path):
    any_result.save(tmp_path / "result.csv")
    headings, *rows = rows_of(tmp_path / "result.csv")
    for heading, cells, (name, column) in zip(headings, zip(*rows, strict=True), any_result.table(), strict=True):
        assert heading == name
        np.testing.assert_equal(np.array(cells).astype(np.asarray(column).dtype), column)
    any_result.save(tmp_path / "result.json")
    json.loads((tmp_path / "result.json").read_text(), parse_constant=pytest.fail)


@pytest.mark.parametrize("analysis", [ho.AdjointPRC(), ho.DirectPRC(3)])
def test_both_sides_of_a_jump_are_saved(analysis, glued, tmp_path):
    analysis.run(glued).save(tmp_path / "z.csv")
    table = np.loadtxt(tmp_path / "z.csv", delimiter=",", skiprows=1)
    assert table[np.abs(table[:, 0] - 0.25) < 1e-9, 1] == pytest.approx([0.5 / np.pi, 1 / np.pi], abs=1e-6)


@pytest.mark.parametrize(
    ("name", "cell"),
    [("=1+1", "'=1+1"), ("-v", "'-v"), ("@a", "'@a"), ("1e5", "'1e5"), ("Oct4", "'Oct4"), ("θ,1", "θ,1")],
)
def test_a_name_stays_text_in_a_spreadsheet(name, cell, tmp_path):
    evolve(ho.load_model("leaky_integrate_and_fire"), variables=[name]).simulate(1.0).save(tmp_path / "path.csv")
    assert rows_of(tmp_path / "path.csv")[0] == ["time", cell, "mode"]


def test_a_failed_write_leaves_the_old_file_whole(glued, tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "z.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match=r"No space.*z\.csv"):
        glued.save(tmp_path / "z.csv")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("z.csv", "old")]


def test_unknown_and_foreign_files_are_refused(glued, tmp_path):
    with pytest.raises(ho.SettingError, match=r"\.csv, \.json or \.npz"):
        glued.save(tmp_path / "z.txt")
    for text, message in (("[1]", "is not"), ('{"format_version": 2}', "upgrade")):
        (tmp_path / "other.json").write_text(text)
        with pytest.raises(ho.SettingError, match=message):
            ho.read_result(tmp_path / "other.json")


@pytest.mark.parametrize("suffix", [".json", ".npz"])
def test_files_of_format_version_1_still_open(suffix):
    saved = ho.read_result(Path(__file__).with_name(f"version_1{suffix}"))
    assert saved["columns"][saved["headings"].index("real")] == pytest.approx([1, np.exp(-2)])
    assert (saved["data"]["period"], saved["data"]["saltations"].shape) == (pytest.approx(1), (2, 2, 2))
