"""The flags that settle a wind file's questions, and what `inspect` makes of a record."""

import inspect
import io
import shlex
from pathlib import Path

import pytest
from command_line import conditions_in, options_in

from ship_env import RecordedWind
from ship_env.readers.wind.record import FLAGS
from shipwind.cli import main
from shipwind.commands._views.winds import inspect_wind
from shipwind.comparison.reports.tracks import replay_command
from shipwind.conditions import load_wind, worlds_of
from shipwind.policies.loading import load_policies

PIERS = """\
station,time,speed,dir
North pier,01/02/2022 23:00,50,12
South pier,01/02/2022 23:00,10,1
North pier,02/02/2022 00:00,-7777,13
North pier,02/02/2022 01:00,60,4
North pier,02/02/2022 02:00,70,15
North pier,02/02/2022 03:00,80,0
North pier,02/02/2022 23:00,80,0
"""
ANSWERS = {
    "station": "North pier",
    "date_order": "dmy",
    "speed_unit": "0.1 m/s",
    "missing_values": "-7777",
    "direction_unit": "16 sectors",
}


TYPED = shlex.join(f"--{name.replace('_', '-')}={value}" for name, value in ANSWERS.items())


def inspected(path, flags=""):
    return inspect_wind(options_in(f"play {flags}").file("wind", path))


def test_each_argument_of_a_record_has_a_flag():
    assert {*inspect.signature(RecordedWind.load).parameters} == {"path", *FLAGS}


def test_each_error_names_the_flag_that_leads_on(capsys, monkeypatch):
    Path("piers.csv").write_text(PIERS)
    monkeypatch.setattr("shipwind.playing.load_policies", lambda *_, **__: 1 / 0)
    words = ["play", "--wind", "piers.csv"]
    for name, value in ANSWERS.items():
        flag = f"--{name.replace('_', '-')}"
        assert main(words) == 2
        assert f"On the command line: {flag}" in capsys.readouterr().err
        words.append(f"{flag}={value}")
    with pytest.raises(ZeroDivisionError):
        main(words)


def test_a_replay_command_carries_the_answers():
    Path("piers.csv").write_text(PIERS)
    flags = f"{TYPED} --time-zone -05:00 --suspect-readings drop"
    conditions = conditions_in(f"compare --wind piers.csv {flags}")
    (world,), (policy,) = worlds_of(conditions), load_policies("random")
    (again,) = worlds_of(conditions_in(replay_command(conditions, world, policy, 7)))
    assert (again.wind.source, again.wind.digest) == (world.wind.source, world.wind.digest)
    assert len(world.wind.source.arguments) == 7


def test_a_records_digest_follows_its_numbers_alone():
    Path("w.csv").write_text("time_s,speed_mps,dir\n0,5,270\n")
    stated, given, other = (
        load_wind(RecordedWind.load("w.csv", unit=unit)).digest for unit in (None, "m/s", "mph")
    )
    assert stated == given != other
    Path("w.csv").write_text("time_s,speed_mps,dir\n0,5,270\n9,5,270\n")
    assert len({load_wind(RecordedWind.load("w.csv", start=s)).digest for s in (None, 0, 1)}) == 3


def test_inspecting_a_storm_says_which_tasks_bounds_it_exceeds():
    Path("storm.csv").write_text("time_s,speed_mps,dir\n0,25,270\n60,25,270\n")
    text, figure = inspected("storm.csv")
    text = " ".join(text.split())
    assert "On imperfect, 2 (100.0%) exceed the bound" in text
    assert "On wind, maze, berth-hard, 0 (0.0%) exceed the bound" in text
    drawn = {line.get_label(): line.get_ydata()[0] for line in figure.axes[0].lines}
    assert drawn["Bound on imperfect"] == pytest.approx(19.6, abs=0.05)


def test_a_comparison_counts_by_the_bound_of_its_own_task():
    Path("storm.csv").write_text("time_s,speed_mps,dir\n0,25,270\n60,25,270\n")
    words = "compare --task imperfect --wind storm.csv --policies random --episodes 1 --out run"
    assert main([*words.split(), "--max-steps", "2", "--workers", "1"]) == 0
    assert "With wind_scale=0.25, 2 (100.0%) exceed" in Path("run/report.html").read_text()


def test_inspecting_says_what_was_read_and_draws_it():
    Path("$piers^$.csv").write_text(PIERS)
    text, figure = inspected("$piers^$.csv", f"{TYPED} --time-zone Europe/Oslo")
    for fact in (
        "general rules",
        "'North pier'",
        "'time', as dates with the day first",
        "'speed', in 0.1 m/s, as given",
        "Europe/Oslo, as given",
        "1: another station",
        "1: no speed",
        "2022-02-01 22:00:00 UTC, 5.00 m/s, from 270°",
    ):
        assert fact in text
    speeds, directions = figure.axes
    assert list(speeds.lines[0].get_ydata()[:4]) == [5, 6, 7, 8]
    assert directions.lines[0].get_ydata()[:3] == pytest.approx([270, 90, 337.5])
    assert len(speeds.patches) == 1  # The gap.
    figure.savefig(io.BytesIO(), dpi=20)


def test_the_picture_of_a_long_record_keeps_its_peak():
    rows = (f"{i},{45 if i == 7777 else 5 + i % 3},270\n" for i in range(20_000))
    Path("long.csv").write_text("time_s,speed_mps,dir\n" + "".join(rows))
    drawn = inspected("long.csv")[1].axes[0].lines[0].get_ydata()
    assert len(drawn) <= 4000 and max(drawn) == 45


def test_inspecting_passes_no_control_character_on():
    Path("\x1b[2J.csv").write_text(PIERS)
    text, figure = inspected("\x1b[2J.csv", TYPED)
    assert text.startswith(" [2J.csv is a wind record.")
    assert (text.replace("\n", "") + figure.axes[0].get_title()).isprintable()
