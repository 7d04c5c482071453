import pytest

from ship_env import InputError
from shipwind.commands import certify, compare, inspect, play, primitives, train
from shipwind.commands._parsing import flags_of, parse


@pytest.mark.parametrize(
    ("command", "line", "message"),
    [
        (
            compare,
            "--seed 1 --wind_scale 1 x",
            r"--wind-scale: expected FLOAT \.\.\., not \['1', 'x'\]",
        ),
        (compare, "--seed=-x", r"--seed: expected INT, not \['-x'\]"),
        (compare, "--seed", r"--seed: expected INT, not \[\]"),
        (compare, "ppo --seed 1", "'ppo' belongs to no option"),
        (compare, "--zzz", r"Unknown option '--zzz'\. See"),
        (certify, "--position-gains 1", "expected FLOAT FLOAT, not"),
        (train, "--resume yes", "--resume: expected no value"),
    ],
)
def test_a_misuse_is_explained_whatever_tyro_prints(command, line, message, capsys):
    with pytest.raises(InputError, match=message):
        parse(command, line.split())
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("command", [certify, compare, inspect, play, primitives, train])
def test_each_flag_has_its_help_and_a_name_of_its_own(command):
    groups = flags_of(command)
    spellings = [flag.spelling for group in groups for flag in group]
    assert len(set(spellings)) == len(spellings)
    assert not [f.spelling for own in groups if own.name != "arrival" for f in own if not f.help]


def test_an_imperfection_is_the_tasks_own_unless_it_is_given_even_as_0(capsys):
    assert parse(certify, ["--thrust-lag", "0"]) == {"imperfections": {"thrust_lag": 0}}
    assert parse(certify, ["--help"]) is None
    assert "0.0)" not in capsys.readouterr().out


@pytest.mark.filterwarnings("error")
def test_a_flag_has_its_parameters_type_and_only_those_given_are_passed_on():
    line = "--episodes 3 --resume --wind-height 4 --station 7 --start -1 2 3 --beaufort 4 5"
    assert parse(compare, line.split()) == {
        "compare": {"episodes": 3, "resume": True},
        "wind": {"height": 4.0, "station": "7"},
        "scenario": {"start": (-1.0, 2.0, 3.0)},
        "conditions": {"beaufort": (4, 5)},
    }
