"""Which kind of file `shipwind inspect` takes a file for."""

import shutil
from pathlib import Path

import pytest
from command_line import shipwind

TESTS = Path(__file__).parents[2]
pytestmark = pytest.mark.usefixtures("in_empty_folder")


@pytest.mark.parametrize(
    ("sample", "kind", "fact"),
    [
        ("ship_env/samples/scenario-1.json", "a scenario", "Søby"),
        ("ship_env/samples/ship-1.json", "a ship", "1.25 by 0.3 m"),
        ("ship_env/samples/spec-0.1.0-objects.json", "an env spec", "ShipWind-v0"),
        ("ship_env/samples/spec-record-1.json", "an env spec", "ShipWind-v0"),
        ("samples/spec-0.2.0.json", "an env spec", "ShipWindTraffic-v0"),
        ("robust_planner/samples/library-format-1.npz", "a primitive library", "4 primitives"),
        ("robust_planner/samples/plan-format-1.npz", "a plan", "150 steps, or 75 s"),
        ("agents/samples/agent-1.npz", "an agent", "for the task wind"),
        ("agents/samples/checkpoint-2.zip", "a training checkpoint", "32 of 64 decisions"),
        ("agents/comparison/sample/episodes.csv", "a file of a comparison", "not beside it"),
        ("agents/comparison/sample-2/summary.json", "a file of a comparison", "not beside it"),
    ],
)
def test_our_own_files_are_known_by_their_content(capsys, sample, kind, fact):
    shutil.copy(TESTS / sample, "file")
    assert shipwind("inspect file") == 0
    said = capsys.readouterr().out
    assert f"Kind:        {kind}" in said and fact in said


@pytest.mark.parametrize("name", ["", "run.json", "episodes.csv", "summary.json", "report.html"])
def test_a_comparisons_folder_and_files_name_its_policies(capsys, name):
    shutil.copytree(TESTS / "agents" / "comparison" / "sample", "out")
    Path("out/report.html").write_text("<!DOCTYPE html>")
    assert shipwind(f"inspect out/{name}") == 0
    assert "=first, L@1, L@2" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "content"),
    [
        (
            "other.yaml",
            b"name: example\nships:\n  - id: 0\n    speeds: [5.0, 5.0]\n    mmsi: 100\n",
        ),
        ("prices.csv", b"date,price\n2024-01-31,3.5\n2024-02-01,3.6\n"),
        ("settings.json", b'{"gain": 3}'),
        ("photo.png", b"\x89PNG\r\n\x1a\n" + bytes(range(256))),
        ("archive.zip", b"PK\x05\x06" + bytes(18)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_foreign_file_is_not_recognised(capsys, name, content):
    Path(name).write_bytes(content)
    assert shipwind(f"inspect {name}") == 2
    said = capsys.readouterr().err
    assert "not recognised" in said and "--kind ais" in said


def test_the_kind_can_be_named(capsys):
    rows = (f"7,21/06/2022 08:0{minute},30.00{minute},33.01\n" for minute in range(5))
    Path("plain.csv").write_text("ID,ais_pos_timestamp,longitude,latitude\n" + "".join(rows))
    assert shipwind("inspect plain.csv") == 2
    assert "not recognised" in capsys.readouterr().err
    assert shipwind("inspect plain.csv --kind ais --traffic-default-length 30") == 0
    assert "5, of which 5 are on tracks" in capsys.readouterr().out


def test_a_damaged_file_of_ours_and_a_flag_that_does_not_apply_are_one_line(capsys):
    Path("agent.npz").write_bytes((TESTS / "agents/samples/agent-1.npz").read_bytes()[:-99])
    Path("spec.json").write_text('{"entry_point": "ship_env.env:ShipWindEnv"}')
    for words, cause in (
        ("agent.npz", "truncated or damaged"),
        ("spec.json", "an env spec, and is damaged"),
        ("spec.json --draught 6", "--draught does not apply to an env spec"),
    ):
        assert shipwind(f"inspect {words}") == 2
        assert cause in capsys.readouterr().err
