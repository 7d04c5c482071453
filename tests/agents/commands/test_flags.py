import pytest

from ship_env import InputError
from shipwind.commands import certify, compare, inspect, play, primitives, train
from shipwind.commands._flags import Parser


def parse(command, words):
    return Parser(command).options(words)


@pytest.mark.parametrize(
    ("command", "line", "message"),
    [
        (compare, "--seed 1 --wind_scale 1 x", "--wind-scale: invalid float value: 'x'"),
        (compare, "--seed=-x", "--seed: invalid int value: '-x'"),
        (compare, "--seed", "--seed: expected one argument"),
        (compare, "--epi 3", "Unknown option '--epi'"),
        (compare, "--seed 1 --seed=2", "--seed is given twice"),
        (compare, "ppo --seed 1", "'ppo' belongs to no option"),
        (compare, "--zzz", r"Unknown option '--zzz'\. See"),
        (certify, "--position-gains 1", "--position-gains: expected 2 arguments"),
        (train, "--resume yes", "'yes' belongs to no option"),
    ],
)
def test_a_misuse_is_explained_and_nothing_is_printed(command, line, message, capsys):
    with pytest.raises(InputError, match=message):
        parse(command, line.split())
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("command", [certify, compare, inspect, play, primitives, train])
def test_each_flag_has_its_help_and_a_name_of_its_own(command):
    flags = Parser(command).flags  # argparse refuses a name that it has already.
    helps = {flag.dest: flag.help.partition("(default")[0].strip() for flag in flags}
    assert not [name for name, text in helps.items() if not text and "arrival" not in name]


def test_an_imperfection_is_the_tasks_own_unless_it_is_given_even_as_0():
    assert parse(certify, ["--thrust-lag", "0"]) == {"imperfections": {"thrust_lag": 0}}
    assert "0.0)" not in Parser(certify).format_help()


def test_a_value_may_begin_with_a_minus():
    options = parse(play, ["--current-velocity", "-1e-05", "-.5", "--time-zone", "-05:00"])
    assert options == {"conditions": {"current": (-1e-5, -0.5)}, "wind": {"zone": "-05:00"}}


@pytest.mark.filterwarnings("error")
def test_a_flag_has_its_parameters_type_and_only_those_given_are_passed_on():
    line = "--episodes 3 --resume --wind-height 4 --station 7 --start -1 2 3 --beaufort 4 5"
    assert parse(compare, line.split()) == {
        "compare": {"episodes": 3, "resume": True},
        "wind": {"height": 4.0, "station": "7"},
        "scenario": {"start": (-1.0, 2.0, 3.0)},
        "conditions": {"beaufort": (4, 5)},
    }
