import pytest

from ship_env import InputError
from shipwind.commands import certify, compare, train
from shipwind.commands._parsing import parse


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
        parse("name", command.Options, line.split())
    assert capsys.readouterr() == ("", "")
