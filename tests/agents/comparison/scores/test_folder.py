import json
import shutil
from pathlib import Path

import filelock
import pytest

from ship_env import SUPPLY_VESSEL, FileFormatError, InputError, Scenario, Ship
from shipwind import Conditions, Results, compare

SAMPLE = Path(__file__).parents[1] / "sample"


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.mark.parametrize("sample", [SAMPLE, SAMPLE.with_name("sample-2")], ids=["1", "2"])
def test_a_stored_sample_gives_its_stored_summary(sample):
    results = Results.load(sample)
    rounded = {"parse_float": lambda text: round(float(text), 7)}  # As any SciPy gives.
    stored = json.loads((sample / "summary.json").read_text(), **rounded)
    assert json.loads(json.dumps(results.summary), **rounded) == stored


def test_the_releases_rows_are_of_the_task_wind_which_has_only_land():
    rows = Results.load(SAMPLE).episodes
    assert rows[0][:3] == ("=first", 0, "collision")
    assert {(row.task, row.scenario, row.encounters) for row in rows} == {("wind", "", None)}
    assert [row.hit for row in rows] == ["land" * (row.outcome == "collision") for row in rows]


def test_a_releases_folder_is_left_as_it_is_by_a_new_run(run):
    before = contents(shutil.copytree(SAMPLE, "out"))
    with pytest.raises(InputError, match="other settings"):
        run("random", out="out")
    assert contents("out").items() >= before.items()


@pytest.mark.parametrize("newline", ["\r\n", "\r", "\n\n"])
def test_an_editors_mark_and_newlines_change_nothing(newline):
    path = Path(shutil.copytree(SAMPLE, "out"), "episodes.csv")
    path.write_bytes(path.read_text().replace("\n", newline).encode("utf-8-sig"))
    assert Results.load("out").episodes == Results.load(SAMPLE).episodes


def test_a_folder_loads_as_it_was_returned(run):
    results = run({"=a, 'b\"": "random", "'c": "full-throttle", " -d": "ppo"})
    assert Results.load(results.folder) == results


def test_a_file_cut_anywhere_is_finished_with_only_the_missing_episodes(no_report):
    def finish():
        counts = []
        arguments = {"episodes": 4, "out": "out", "progress": lambda done, _: counts.append(done)}
        compare({"bølge": "random"}, Conditions(max_steps=20), workers=1, **arguments)
        return counts

    finish()
    path = Path("out/episodes.csv")
    whole = path.read_bytes()
    for cut in (0, 9, whole.index("ø".encode()) + 1, len(whole) - 90, len(whole) - 1, len(whole)):
        path.write_bytes(whole[:cut])
        if cut < len(whole):
            with pytest.raises(FileFormatError, match="truncated, or its run is unfinished"):
                Results.load("out")
        assert finish()[0] == max(whole[:cut].count(b"\n") - 1, 0)
        assert path.read_bytes() == whole


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"episodes": 4}, "episodes was 3 and is now 4"),
        ({"seed": 1}, "first_seed was 0"),
        ({"wind": "steady"}, "wind was 'gusty'"),
        ({"wind_scale": 2}, "wind_scale was 1.0"),
        ({"density": 0.01}, "density was"),
        ({"task": "imperfect"}, "name was 'wind'"),
        ({"imperfections": {"current": 0.1}}, "imperfections was 'unset'"),
        ({"max_steps": 61}, "max_steps was 60"),
        ({"policies": {"a": "full-throttle"}}, "of 'a' differs"),
        ({"policies": ["a=random", "ppo"]}, "number of policies was 1"),
        ({"ship": Ship.from_dict(SUPPLY_VESSEL.to_dict() | {"beam": 18})}, "of 'ship' differs"),
        ({"scenario": Scenario((0, 0, 900, 900))}, "scenario was None"),
    ],
)
def test_other_settings_never_mix_in(run, change, message):
    first = run({"a": "random"})
    before, changed = contents(first.folder), {"policies": {"a": "random"}} | change
    with pytest.raises(InputError, match=message):
        run(out=first.folder, **changed)
    assert run(**changed).folder != first.folder
    assert contents(first.folder) == before


def test_a_changed_file_behind_the_same_name_is_noticed(run):
    source = "def act(observation):\n    return [float(open('gain').read()), 0, 0]\n"
    Path("policy.py").write_text(source)
    Path("gain").write_text("1")
    run("policy.py:act", out="out")
    for name, text in (("gain", "0.5"), ("policy.py", source.replace("0, 0]", "0, 1]"))):
        original = Path(name).read_text()
        Path(name).write_text(text)
        with pytest.raises(InputError, match=r"of 'policy\.py:act' differs"):
            run("policy.py:act", out="out")
        Path(name).write_text(original)
    assert len(run("policy.py:act", out="out").episodes) == 3


def test_a_changed_shipwind_is_noticed(run, monkeypatch):
    run("random", out="out")
    monkeypatch.setattr("shipwind.comparison.scores.description.product_digest", lambda: "another")
    with pytest.raises(InputError, match="own code has changed"):
        run("random", out="out")


def test_a_strangers_files_are_never_overwritten(run):
    Path("report.html").write_text("mine")
    with pytest.raises(InputError, match=r"already holds report\.html"):
        run("random", out=".")
    with pytest.raises(InputError, match="is a file"):
        run("random", out="report.html")
    assert Path("report.html").read_text() == "mine"


def test_two_runs_cannot_share_a_folder(run):
    run("random", out="out")
    with filelock.FileLock("out/.lock"), pytest.raises(InputError, match="Another comparison"):
        run("random", out="out")


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("run.json", lambda text: text[:200], "truncated"),
        ("run.json", lambda text: "{}", "not a ShipWind comparison"),
        ("run.json", lambda text: text.replace('"format": 1', '"format": 3'), "newer format"),
        ("run.json", lambda text: text.replace('"episodes": 3', '"episodes": "3"'), "damaged"),
        ("run.json", lambda text: text.replace('"sees"', '"saw"'), "damaged"),
        ("episodes.csv", lambda text: text.replace(",", ";"), "not a comparison's columns"),
        ("episodes.csv", lambda text: text + text.splitlines(True)[1], "repeated"),
        ("episodes.csv", lambda text: text.replace("collision", "crash", 1), "Line 2 is damaged"),
    ],
)
def test_damage_is_named(name, damage, message):
    path = Path(shutil.copytree(SAMPLE, "out"), name)
    path.write_text(damage(path.read_text()))
    with pytest.raises(FileFormatError, match=message):
        Results.load("out")
