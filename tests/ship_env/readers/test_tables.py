"""Tables and times on their own, which know nothing of what their columns mean."""

import bz2
import gzip
import itertools
import lzma
import re

import pandas as pd
import pytest
import zstandard

from ship_env import FileFormatError
from ship_env.readers import tables
from ship_env.readers.report import Question, ReadReport, TimeArguments, asking
from ship_env.readers.tables import Table, open_table
from ship_env.readers.times import Clock, Published

EXPECTED = [re.compile("ship"), re.compile("knots")], lambda names: False
HEADER = "Ship,Knots,Course\n"


@pytest.fixture
def read(saved):
    def read(content, name="table"):
        with open_table(saved(content, name), *EXPECTED) as table:
            return table, *table.read([table.preview[::2]])[0]

    return read


def test_it_reads_no_further_than_the_chunk_that_is_asked_for():
    counter = itertools.count()
    endless = itertools.chain([[HEADER[:-1]]], ([f"Anna,{i},{'9' * 90}"] * 30_000 for i in counter))
    table = Table(endless, *EXPECTED)
    names, knots = next(table.chunks(table.preview[:2]))
    assert (names.cells[0], knots.cells[0], knots.lines[0], next(counter)) == ("Anna", "0", 2, 2)


@pytest.mark.parametrize("block", [50, 60, 70, 80, 1000])
def test_the_rows_do_not_depend_on_where_the_blocks_end(monkeypatch, read, block):
    monkeypatch.setattr(tables, "_BLOCK", block)
    monkeypatch.setattr(tables, "_LONGEST_LINE", 40)
    rows = f'A,1,2\nB,-,-\n# Fog\n\nC,3\n"D\nd",4,5\n{HEADER}' * 5
    table, names, courses = read(f"Fleet\n{HEADER},kn,deg\n{rows}Total,8,7\n")
    assert list(names.cells) == ["A", "B", "C", "D d"] * 5
    assert list(courses.cells) == ["2", "-", "", "5"] * 5
    assert list(names.lines) == [8 * i + line for i in range(5) for line in (4, 5, 8, 9)]
    assert (courses.unit, table.remarks) == ("deg", 6)


@pytest.mark.parametrize("suffix", ["gz", "bz2", "xz", "zip", "zst", "tar", "tar.gz"])
def test_it_reads_each_compression_that_pandas_writes(read, saved, suffix):
    frame = pd.DataFrame({"Ship": ["Åse"], "Knots": [5], "Course": [90]})
    frame.to_csv(path := saved("", f"table.csv.{suffix}"), index=False)
    _, names, courses = read(path.read_bytes(), path.name)
    assert (list(names.cells), list(courses.numbers())) == (["Åse"], [90])


@pytest.mark.parametrize("library", [gzip, bz2, lzma, zstandard])
def test_archives_may_be_joined_but_not_cut_short(read, library):
    data = library.compress(f"{HEADER}A,1,2\n".encode()) + library.compress(b"B,3,4\n")
    assert list(read(data)[1].cells) == ["A", "B"]
    with pytest.raises(FileFormatError, match="truncated or damaged"):
        read(data[:-5])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (f"{HEADER}A,1,2\nB,1\nC,1,2\nD,1", "Line 5.*truncated"),
        (f"{HEADER}A,1,2\nB,1,5,2\n", "Line 3 has 4 values under 3 names"),
        (f"{HEADER}A,1,2,,,B,1,2\n", "Line 2 has 8 values"),
        (f"{HEADER}A,1,2\nA,", "Line 3.*truncated"),
        (f'{HEADER}A,1,2\n"B,1,2\nC,1,2\n', "Line 3.*quote left open"),
        (f"{HEADER}A,1,2\n\0\0", "line 3 has a zero byte"),
        pytest.param(HEADER + "," * 2**21, "Line 2 has more than .* characters", id="long"),
        pytest.param("Ship,Knots" + "," * 20_000 + "\nA,1\n", "20,002 columns", id="wide"),
        (b"\x89HDF\r\n", "NetCDF"),
        ("\n \n", "empty"),
    ],
)
def test_a_refusal_names_the_cause(read, content, cause):
    with pytest.raises(FileFormatError, match=cause):
        read(content)


def test_an_order_of_day_and_month_that_one_stretch_shows_holds_for_the_next():
    def times(date):
        return {"time": Table([["time,ship,knots", f"{date},1,2"]], *EXPECTED).preview[0]}

    clock = Clock(ReadReport(), (), TimeArguments(), Published())
    with pytest.raises(Question, match="date_order='dmy' or date_order='mdy'"):
        clock.parse(times("02/01/1970"))
    dates = ("01/01/1970", "01/31/1970", "02/01/1970")
    assert [clock.parse(times(date)).seconds[0] / 86_400 for date in dates] == [0, 30, 31]


def test_a_question_has_each_answer_ready_to_paste():
    answers = {"zone": "-05:00"}, {"name": "Pier 7", "box": (1, 2)}, {"other": 1}
    with pytest.raises(Question) as raised, asking({"zone": "--z", "name": "--n", "box": "--b"}):
        raise Question("Which?", *answers)
    assert str(raised.value) == (
        "Which? Give zone='-05:00' or name='Pier 7', box=(1, 2) or other=1. "
        "On the command line: --z=-05:00 or --n 'Pier 7' --b 1 2"
    )
