"""The reader of measurement tables: files as people save them, and the messages for bad ones."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from nudgelib.errors import InputError
from nudgelib.io.tables.read import read_measurements

HEAD = "t,x,y,u,v\n"
ROWS = "0,0.25,0.5,1.5,-2\n0,0.75,0.5,NaN,0.125\n0.5,0.25,0.5,3,4\n"
CLEAN = HEAD + ROWS
VALUES = [[0, 0.25, 0.5, 1.5, -2], [0, 0.75, 0.5, np.nan, 0.125], [0.5, 0.25, 0.5, 3, 4]]
SCALED = "0,250,50,1500,-2\n0,750,50,,0.125\n500,250,50,3000,4\n"
SPACED = SCALED.replace(",,", ",NaN,").replace(",", "  ")
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "probes.csv"

    def read(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_measurements(path, **options)

    return read


def each_line(form, text=CLEAN):
    return "".join(form.format(line) + "\n" for line in text.splitlines())


SAME = {
    "clean": CLEAN,
    "semicolons": SEMICOLONS,
    "sep line": "sep=;\n" + SEMICOLONS,
    "tabs": SEMICOLONS.replace(";", "\t"),
    "spaces": each_line("  {} ", CLEAN.replace(",", " \t ")),
    "spaces and decimal commas": SEMICOLONS.replace(";", " "),
    "padded": CLEAN.replace(",", " , "),
    "quoted": each_line('"{}"', SEMICOLONS.replace(";", '","')),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "code page": ("Düse 20 °C\n" + CLEAN).encode("cp1252"),
    "upper case": CLEAN.upper(),
    "titles": "Run 4, tank B\nu and v at t x y\n\n" + HEAD + '# 2" pipe\n' + ROWS + "% end",
    "savetxt": "# " + CLEAN,
    "savetxt, other separator": "# t, x, y, u, v\n" + ROWS.replace(",", " "),
    "commented row": CLEAN + "#9,9,9,9,9\n",
    "empty rows": each_line('{}\n\n,,,,\n"",""'),
    "trailing separators": each_line("{},,"),
    "trailing separators on rows": HEAD + each_line("{},", ROWS),
    "extra columns": ",t,x,y,u,v,u_rms,T [°C],note\n" + each_line('7,{},1,20,"a,\nb"', ROWS),
    "joined files": "Run\n" + CLEAN.replace("\n0.5", "\n\ufeffRun\n" + HEAD + "0.5"),
    "unicode minus": CLEAN.replace("-", "−"),
    "brackets": "Time [ms],x (mm),y[cm],u [mm s^-1],v [m·s⁻¹]\n" + SCALED,
    "suffixes": "t_ms,x/mm,y in cm,u_mm_s,v / (m/s)\n" + SCALED,
    "units between spaces": "t [ms] x (mm) y / cm u [mm s-1] v\n" + SPACED,
    "units row": HEAD + "ms,[mm],(cm),mm/s,\n" + SCALED,
    "units row above": "ms,mm,cm,mm/s,m/s\n" + HEAD + SCALED,
    "commented units row": "# t x y u v\n# [ms] [mm] [cm] [mm/s] [-]\n" + SPACED,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    **{f"missing {word}": CLEAN.replace("NaN", word) for word in ("", "NA", "#N/A", "null", "-")},
}


@pytest.mark.parametrize("name", SAME)
def test_files_as_people_save_them(read, name):
    table = read(SAME[name])
    assert list(table) == list("txyuv")
    np.testing.assert_array_equal(table.to_numpy(), VALUES)


REFUSED = [
    (CLEAN + "1,2,3,4\n", "line 5: .* 4 field"),
    (CLEAN + "1,2,3,4,5,6\n", "line 5: .* 6 field"),
    (CLEAN + '1,2,3,"4",5,6\n', "line 5: .* 6 field"),
    (CLEAN + "1,2,3,4,fast\n", "line 5: v = 'fast' is not a number"),
    (CLEAN + "1,2,3,4,True\n", "line 5: v = 'True' is not a number"),
    (CLEAN + "1,2,3,-inf,5\n", "line 5: u is infinite"),
    (CLEAN + "1,,3,4,5\n", "line 5: x is missing"),
    (CLEAN + "#N/A,2,3,4,5\n", "line 5: t is missing"),
    (CLEAN + "2024-01-02 10:00,2,3,4,5\n", "line 5: .* is a date"),
    (CLEAN + '1,"1,234.5",3,4,5\n', "line 5: .* thousands separators"),
    (CLEAN + "1,1_000,3,4,5\n", "line 5: .* thousands separators"),
    (SEMICOLONS + "1;1.234;3;4;5\n", "line 5: x = '1.234' .* one decimal mark"),
    (HEAD + '1,"1,234",3,4,5\n', "line 2: x = '1,234' is ambiguous"),
    ("t;x;y;u;v\n1;1.234;3;4;5\n", "line 2: x = '1.234' is ambiguous"),
    (CLEAN + "0.0,0.75,0.5,1,1\n", "line 5: .* duplicate of line 3"),
    ("id," + HEAD + "a,0,1,1,1,1\na,0,2,2,1,1\n", "line 3: .* duplicate of line 2.*sensor = a"),
    ("id," + HEAD + "a,0,1,1,1,1\n,0,2,2,1,1\n", "line 3: the sensor id is missing"),
    ("id," + HEAD + "a,0,1,1,1,1\n#2,0,2,2,1,1\n", "line 3: .* comment or a row"),
    (CLEAN + "t,y,x,u,v\n1,2,3,4,5\n", "line 5: .* one header"),
    ("# " + CLEAN + "# t,x [mm],y,u,v\n1,2,3,4,5\n", "line 5: .* one header"),
    (CLEAN + '1,2,3,4,"5\n', "line 5: a quote opens"),
    ('t,x,y,u,v,note\n0,1,1,1,1,"a\n1,1,1,1,1,b"\n', "line 2: a quote opens"),
    ("9,9,9,9,9\n" + CLEAN, "line 1: .* above the header"),
    ("t,x,y,u,v,T\n0,1,2,3,4,5\n", "line 1: 't' .* and 'T' .* could each be t"),
    ("id,name," + CLEAN, "line 1: .* could each be sensor"),
    ("t,x [px],y,u,v\n" + ROWS, "line 1: .* unit 'px'"),
    ("t,x,y,u [mm],v\n" + ROWS, "line 1: .* unit 'mm'"),
    (HEAD + "s,px,px,m/s,m/s\n" + ROWS, "unit 'px'"),
    ("t,x [m],y,u,v\ns,mm,m,,\n" + ROWS, "another unit"),
    ("t,x/D,y,u,v\n" + ROWS, "line 1: there is no column for x"),
    ("t,x,y,z,u,v\n0,1,2,3,4,5\n", "line 1: there is no column for w"),
    ("t,x,y,z_px,u,v,w_px\n0,1,2,3,4,5,6\n", "line 1: there is no column for z, w"),
    (ROWS, "line 1: no header"),
    (HEAD, "no rows"),
    ("", "is empty"),
    (b"PK\x03\x04\x14\x00", "spreadsheet"),
    (bytes(range(256)), "binary"),
    (CLEAN + "\0\0", "line 5: .* damaged"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=[m for _, m in REFUSED])
def test_bad_files_name_the_line_and_the_cause(read, content, message):
    with pytest.raises(InputError, match=r"probes\.csv.*" + message):
        read(content)


def test_what_is_not_a_readable_file(read, tmp_path):
    for source, message in [(tmp_path, "folder"), (tmp_path / "a", "no such file"), ([], "list")]:
        with pytest.raises(InputError, match=message):
            read_measurements(source)
    assert len(read(CLEAN, max_bytes=len(CLEAN))) == 3
    with pytest.raises(InputError, match=f"has {len(CLEAN)} bytes and the limit is 10"):
        read(CLEAN, max_bytes=10)


def test_order_lines_and_ids_survive_a_second_reading(read):
    table = read(
        'Run\nW,Probe,v,u,z,y,x,t,note\n1,7,2,3,4,5,6,1,"a\nb"\n\n'
        "1,NA,2,3,4,5,6,0,\n# note\n1,007,2,3,4,5,7,1,\n"
    )
    assert list(table) == [*"txyzuvw", "sensor"]
    assert list(table.sensor.items()) == [(6, "NA"), (8, "007"), (3, "7")]
    assert table.index.name == "line"
    assert table.attrs["source"].endswith("probes.csv")
    again = read_measurements(table)
    assert_frame_equal(again, table)
    assert again.attrs == table.attrs
    with pytest.raises(InputError, match=r"probes\.csv, line 6: x is missing"):
        read_measurements(table.assign(x=np.nan))


def test_ids_that_all_start_with_a_hash_are_rows(read):
    assert list(read("id," + HEAD + "#1,0,1,1,1,1\n#2,0,2,2,1,1\n").sensor) == ["#1", "#2"]


def test_a_guessed_code_page_warns_only_if_an_id_depends_on_it(read, recwarn):
    first = "id," + HEAD + "Düse,0,1,1,1,1\n"
    read(first)
    read(("20 °C\n" + first.replace("ü", "ue")).encode("cp1252"))
    assert not recwarn
    with pytest.warns(UnicodeWarning, match="line 2: .*Windows-1252.*'Düse'"):
        table = read(first.encode() + "Düse,1,1,1,1,1\n".encode("cp1252"))
    assert list(table.sensor) == ["Düse", "Düse"]


FRAME = pd.DataFrame(VALUES, columns=list("txyuv"))
WITH_UNITS = HEAD + "ms,mm,cm,mm/s,\n" + SCALED
FRAMES = {
    "floats": FRAME,
    "nullable": FRAME.convert_dtypes(),
    "text": FRAME.astype(str),
    "categories": FRAME.astype("category"),
    "t in the index": FRAME.set_index("t"),
    "empty row": FRAME.reindex([2, 9, 1, 0]),
    "mixed": FRAME.assign(u=["1,5", None, 3.0]),
    "units": FRAME.assign(x=FRAME.x * 1000).rename(columns={"x": "X [mm]"}),
    "units row": pd.read_csv(io.StringIO(WITH_UNITS)),
    "units level": pd.read_csv(io.StringIO(WITH_UNITS), header=[0, 1]),
}


@pytest.mark.parametrize("name", FRAMES)
def test_dataframes_follow_the_same_rules(name):
    frame = FRAMES[name]
    before = frame.copy()
    table = read_measurements(frame)
    np.testing.assert_array_equal(table.to_numpy(), VALUES)
    assert (table.index.name, table.attrs["source"]) == ("row", "the DataFrame")
    assert_frame_equal(read_measurements(table), table)
    table.iloc[:] = 0.0
    assert_frame_equal(frame, before)
    assert not frame.attrs


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"u": [1, "fast", 3]}, "row 2: u = 'fast' is not a number"),
        ({"u": [True, False, True]}, "row 1: u = 'True' is not a number"),
        ({"u": [1j, 2, 3]}, "row 1: u = '1j' is not a number"),
        ({"t": [0, "2024-01-01", 1]}, "row 2: .* is a date"),
        ({"t": 0}, "row 3: .* duplicate of row 1"),
        ({"id": [1, None, 2]}, "row 2: the sensor id is missing"),
    ],
)
def test_bad_dataframes_name_the_row(change, message):
    with pytest.raises(InputError, match="the DataFrame, " + message):
        read_measurements(FRAME.assign(**change))


@settings(derandomize=True, deadline=None, max_examples=50, database=None)
@given(
    rows=st.lists(
        st.tuples(*[st.floats(-9e8, 9e8)] * 5),
        min_size=1,
        max_size=6,
        unique_by=lambda row: row[:3],
    ),
    order=st.permutations(range(5)),
    form=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
)
def test_every_float_comes_back_exactly_with_its_line(read, rows, order, form):
    cells = ["txyuv", *([f"{value:.17e}".replace(".", form[1]) for value in r] for r in rows)]
    table = read("\n".join(form[0].join(row[i] for i in order) for row in cells), markers=[])
    assert list(table.itertuples(index=False, name=None)) == sorted(rows)
    assert [rows[line - 2] for line in table.index] == sorted(rows)


@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(
    at=st.integers(0, len(CLEAN)),
    junk=st.text(',;\t "\n\r#.-e1x[\0é\x0b\u2003', min_size=1, max_size=5),
    separator=st.sampled_from(",;\t "),
)
def test_a_damaged_file_is_read_or_refused_and_never_crashes(read, at, junk, separator):
    text = CLEAN.replace(",", separator)
    try:
        table = read(text[:at] + junk + text[at:])
    except InputError as error:
        assert re.search(r"probes\.csv(, line \d+)?: ", str(error))
    else:
        assert np.isfinite(table[["t", "x", "y"]]).all(axis=None)
        assert len(table) == 3 or "#" in junk
