import pytest

from scheduler.core.errors import InputError
from scheduler.sources.files import errors
from scheduler.sources.files.table import read_table

CLEAN = "power,Süd\n0.1,80\n0.5,93\n1,90\n"


def as_dict(table):
    return {name: list(cells) for name, cells in zip(table.names, table.columns, strict=True)}


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(e) for e in ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
        *(CLEAN.replace(",", separator) for separator in [";", "\t", "|", " , "]),
        *(CLEAN.replace("\n", end) for end in ["\r\n", "\r", "\r\r\n", "\n\n", "\n,\n"]),
        "sep=,\n" + CLEAN,
        "2026 tests, by the maker\nSerial,1234\n\n" + CLEAN,
        "# " + CLEAN + "# the end, at last, really\n",
        CLEAN.replace("0.5", "power,Süd\n0.5"),
        CLEAN + "\0\0\0\x1a",
        {
            "Notes": [["Read me"]],
            "Data": [["Tests"], ["power", "Süd"], [0.1, 80], [0.5, 93], [1, 90]],
        },
    ],
)
def test_every_way_of_saving_gives_the_same_table(save, content):
    table = read_table(save(content))
    assert as_dict(table) == {"power": ["0.1", "0.5", "1"], "Süd": ["80", "93", "90"]}


def test_line_numbers_count_titles_blanks_and_broken_cells(save):
    table = read_table(save('Title\n\na,b,c\n1,2,"two\nlines"\n\n3,4,\n'))
    assert list(table.lines) == [4, 7]


def test_an_expected_name_settles_the_code_page(save):
    path = save("Время;Нагрузка\n1;2\n".encode("cp1251"))
    assert read_table(path, expected="нагрузка").find("нагрузка") == 1


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("1,2\n3,4\n", ("1", "2")),
        ("Site,Island\n,load\n1,2\n3,4\n", ("1", "load")),
        ("time,load\n,MW\n1,2\n", ("time", "load [MW]")),
        ("Site,Island\ntime,kW\n1,2\n", ("time", "kW")),
        ("Time,Load,PV\nTime,mean,mean\n1,2,3\n", ("Time", "Load mean", "PV mean")),
        ("power,0,50\n0.1,0.8,0.9\n", ("power", "0", "50")),
        ("a,b\n1,2\noops,oops\n3,4\n5,6\n7,8\n", ("a", "b")),
    ],
)
def test_names(save, content, names):
    assert read_table(save(content)).names == names


def test_one_overlong_row_is_left_out_and_located(save):
    table = read_table(save("a,b\n1,2\n3,45,6\n7,8\n"))
    assert list(table.columns[1]) == ["2", "8"]
    assert "line 3" in table.notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows"),
        ("a,b\n", "no rows"),
        ("a,b\n1,2,5\n2,3,5\n", "line 2: the first of 2 rows with more than the header's 2 cells"),
        ('a,b\n1,2\n2,"3\n4,5\n', "line 3: a quotation mark is not closed"),
        (b"\xd0\xcf\x11\xe0", "old or password-protected Excel"),
        (b"PK\x03\x04cut short", "damaged"),
        ("<html><body>", "web page"),
    ],
)
def test_refusals(save, content, message):
    with pytest.raises(InputError, match=message):
        read_table(save(content))


def test_size_limits(save):
    path = save("")
    with path.open("wb") as file:
        file.truncate(errors.MAX_MEGABYTES * 10**6 + 1)
    with pytest.raises(InputError, match="limit of 400 MB"):
        read_table(path)
    with pytest.raises(InputError, match="limit of 6,000,000 rows"):
        read_table(save("1\n" * (errors.MAX_ROWS + 1)))
