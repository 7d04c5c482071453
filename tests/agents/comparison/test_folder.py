import json
import shutil
from pathlib import Path

import filelock
import pytest
from command_line import shipwind

from ship_env import SUPPLY_VESSEL, FileFormatError, InputError, Scenario, Ship, Task
from shipwind import ArrayAgent, Conditions, Driver, Results, compare, shipped_agents

SAMPLE = Path(__file__).parent / "sample"


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


def leaves(value, *path):
    if not isinstance(value, dict | list):
        return {path: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {k: v for key, part in items for k, v in leaves(part, *path, key).items()}


@pytest.mark.parametrize("sample", ["sample", "sample-2", "sample-3"])
def test_a_stored_sample_gives_every_figure_of_its_stored_summary(sample):
    text = (SAMPLE.with_name(sample) / "summary.json").read_text()
    stored = json.loads(text.replace('"13"', '"8d"').replace('"17"', '"17c"')) | {"format": 3}
    now = leaves(Results.load(SAMPLE.with_name(sample)).summary)
    for path, value in leaves(stored).items():
        if not {"learners", "pairs"} & {*path}:  # Methods and their contrasts replace these.
            assert now[path] == pytest.approx(value, abs=1e-7), path


def test_the_releases_rows_are_of_the_task_wind_which_has_only_land():
    rows = Results.load(SAMPLE).episodes
    assert rows[0][:3] == ("=first", 0, "collision")
    assert {(row.task, row.scenario, row.encounters) for row in rows} == {("wind", "", None)}
    assert [row.hit for row in rows] == ["land" * (row.outcome == "collision") for row in rows]


@pytest.mark.parametrize("sample", ["sample", "sample-2"])
def test_a_releases_comparison_has_its_tables_with_no_score(sample):
    results = Results.load(SAMPLE.with_name(sample))
    assert {(row.par, row.score) for row in results.episodes} == {(None, None)}
    assert all(row.cost == (row.outcome == "collision") for row in results.episodes)
    assert "had no score" in str(results)
    assert ("(designed features)" in str(results)) == ("ppo" in str(results.summary["sources"]))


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


def counting(policies, **options):
    """The results, and how many episodes were there from before."""
    counts, options = [], {"episodes": 3, "workers": 0} | options
    conditions = options.pop("conditions", Conditions(max_steps=9))
    results = compare(policies, conditions, progress=lambda done, _: counts.append(done), **options)
    return results, counts[0]


def gain():
    return float(Path("gain").read_text())


class Gained(Driver):
    """Its first episode never shows the gain."""

    def begin(self, env, seed):
        return lambda _: [gain() * bool(seed), 0, 0]


class GainedAgent(ArrayAgent):
    def predict(self, observation):
        return [gain(), 0, 0]


def gained_map(*_):
    return Scenario((0, 0, 900, 900), (200 * gain(), 450, 0), (700, 450, 0))


@pytest.mark.parametrize("out", [None, "out"])
@pytest.mark.parametrize(
    ("policy", "conditions"),
    [
        (Gained, {}),
        (GainedAgent(ArrayAgent.load(shipped_agents()["ppo"][0]).layers), {}),
        ("random", {"wind": lambda time, state: [1e5 * gain(), 0, 0]}),
        ("random", {"task": Task("pond", "Pond-v0", gained_map)}),
    ],
    ids=["policy", "agent", "wind", "task"],
)
def test_rows_of_a_users_code_are_used_again_only_to_resume(no_report, policy, conditions, out):
    def again(**options):
        given = Conditions(max_steps=9, **conditions)
        return counting([policy], conditions=given, out=out, **options)

    Path("gain").write_text("1")
    first, _ = again()
    before, said = contents(first.folder), []
    Path("gain").write_text("0.5")
    second, saved = again(notify=said.append)
    assert saved == 0 and second.episodes != first.episodes
    assert isinstance(policy, GainedAgent) or "--resume" in said[-1]
    assert Results.load(second.folder) == second
    kept = first.folder if out is None else Path("out/earlier/1")
    assert contents(kept) | {".lock": b""} == before | {".lock": b""}
    assert again(resume=True) == (second, 3)


@pytest.mark.parametrize("out", [None, "out"])
def test_adding_mending_or_dropping_a_policy_runs_only_that_one(no_report, out):
    def still(observation):
        return [0, 0, 0]

    first, _ = counting({"a": "random", "b": still}, out=out)
    added, saved = counting({"c": "ppo", "a": "random", "b": still}, out=out, resume=True)
    assert (saved, added.episodes[3:]) == (6, first.episodes)
    mended, saved = counting({"a": "random", "b": lambda _: [1, 0, 0]}, out=out, resume=True)
    assert saved == 3 and mended.episodes[3].effort > 0
    dropped, saved = counting({"c": "ppo"}, out=out)
    assert (saved, dropped.episodes) == (3, added.episodes[:3])
    assert counting({"c": "ppo"}, out=out) == (dropped, 3)
    assert len(list(Path().rglob("run.json"))) == 4
    assert Results.load((out and "out/earlier/1") or first.folder).episodes == first.episodes


def test_resuming_takes_nothing_from_a_run_before_the_last(no_report):
    Path("gain").write_text("1")
    counting([Gained], out="out")
    Path("gain").write_text("0.5")
    second, _ = counting([Gained], out="out")
    path = Path("out/episodes.csv")
    path.write_text("".join(path.read_text().splitlines(True)[:2]))
    third, saved = counting([Gained, "random"], out="out", resume=True)
    assert (saved, third.episodes[:3]) == (1, second.episodes)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="There is no /dev/full.")
def test_a_full_disk_is_named_and_the_run_resumes(no_report, monkeypatch, capsys):
    def fill(meter, done, total):
        if done == 2:
            Path("out/decisions.csv").unlink()
            Path("out/decisions.csv").symlink_to("/dev/full")

    command = "compare --policies random --episodes 4 --max-steps 5 --workers 1 --out out"
    with monkeypatch.context() as patch:
        patch.setattr("shipwind.commands._progress.Meter.show", fill)
        assert shipwind(command) == 1
    shown = capsys.readouterr().err
    assert "out/decisions.csv: No space left on device." in shown and "--resume" in shown
    Path("out/decisions.csv").unlink()
    assert shipwind(f"{command} --resume") == 0
    assert "2 of 4 episodes are saved" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("conditions", "count"),
    [
        ({}, 200),
        ({"task": ["wind", "maze"]}, 50),
        ({"scenario": "imazu-01", "task": ["wind", "traffic"]}, 20),
        ({"scenario": ["imazu-01", "imazu-02"]}, 5),
    ],
)
def test_the_default_number_of_episodes(run, conditions, count):
    assert run("random", None, max_steps=1, **conditions).summary["settings"]["episodes"] == count


def test_a_changed_shipwind_is_noticed(run, monkeypatch):
    run("random", out="out")
    monkeypatch.setattr("shipwind.comparison.settings.product_digest", lambda: "another")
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
        ("run.json", lambda text: text.replace('"format": 1', '"format": 4'), "newer format"),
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
