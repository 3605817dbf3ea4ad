import codecs
import gzip

import numpy as np
import pytest

from service.errors import UserError
from tests.service.recordings.export import (
    NAMES,
    SECONDS,
    VALUES,
    assert_is_the_export,
    cells,
    text,
)

HEADER, *BODY = cells()
UNITS = ["", "l/min", "cm", "%"]


def with_comma(value):
    return f"{value:g}".replace(".", ",")


def european(value):
    return f"{value:,.3f}".translate(str.maketrans(",.", ".,"))


def quoted(rows):
    return [[f'"{cell}"' for cell in row] for row in rows]


SHAPES = {
    "clean": text(),
    "semicolons": text(delimiter=";"),
    "tabs": text(delimiter="\t"),
    "bars": text(delimiter="|"),
    "blanks": text(delimiter="   "),
    "blanks after commas": text(delimiter=", "),
    "blanks after commas, time in seconds": text(cells(lambda t: f"{t.timestamp():.0f}"), ", "),
    "blanks around semicolons": text(delimiter=" ; "),
    "decimal commas": text(cells(number=with_comma), ";"),
    "decimal commas and tabs": text(cells(number=with_comma), "\t"),
    "decimal commas and blanks": text(cells(number=with_comma), " "),
    "quoted decimal commas": text(quoted(cells(number=with_comma))),
    "thousands by commas": text(quoted(cells(number="{:,.3f}".format))),
    "thousands by points": text(cells(number=european), ";"),
    "exponents of three digits": text(cells(number=lambda v: f"{v:.7e}".replace("e+", "e+0"))),
    "typographic minus": text(cells(number=lambda v: f"{v:g}".replace("-", "−"))),
    "windows line ends": text(end="\r\n"),
    "old mac line ends": text(end="\r"),
    "no last line end": text().rstrip(),
    "trailing commas": text(end=",\n"),
    "utf-8 with a mark": codecs.BOM_UTF8 + text().encode(),
    "utf-16": text(delimiter="\t").encode("utf-16"),
    "utf-16 without a mark": text().encode("utf-16-be"),
    "windows code page": text().encode("cp1252"),
    "gzip": gzip.compress(text().encode()),
    "title rows": "Plant 4, line B\nExported,2024-03-15 08:00\n\n" + text(),
    "padded title rows": "Report,,,\n2024-03-15,,,\n,,,\n" + text(),
    "separator hint": "sep=;\n" + text(delimiter=";"),
    "comments": "# logger 7\n" + text([HEADER, *BODY[:5], ["# restart"], *BODY[5:]]),
    "commented header": "% " + text(),
    "units row": text([HEADER, UNITS, *BODY]),
    "units in the names": text(cells(names=["Time", "Débit [l/min]", "Level (cm)", "Valve"])),
    "stray blanks in the names": text(cells(names=["Time ", " Débit", " Level  ", "Valve\t"])),
    "empty rows": text([HEADER, [], *BODY[:9], [""] * 4, [], *BODY[9:], []]),
    "row of totals": text([HEADER, *BODY, ["Total", "9", "9", "9"]]),
    "footer": text() + "End of report\n",
    "two files joined": text([HEADER, *BODY[:20], HEADER, *BODY[20:]]),
    "two marked files joined": "\ufeff"
    + text([HEADER, *BODY[:20]])
    + "\ufeff"
    + text([HEADER, *BODY[20:]]),
    "two files with units joined": text([HEADER, UNITS, *BODY[:20], HEADER, UNITS, *BODY[20:]]),
    "a logger's line above the names": text(
        [["TOA5", "mast", "CR1000", "123", "os", "tab"], HEADER, UNITS, *BODY]
    ),
    "descriptions below the names": text(
        [["Tag", *NAMES], ["Description", "Feed", "Tank", "Inlet"], *BODY]
    ),
    "calendar columns": text(
        [[*HEADER, "year", "month", "day"], *([*r, "2024", "3", "14"] for r in BODY)]
    ),
    "newest first": text([HEADER, *BODY[::-1]]),
    "index column": text([["", *HEADER], *([str(n), *row] for n, row in enumerate(BODY))]),
    "text column": text([[*HEADER, "Shift"], *([*row, '"A, late"'] for row in BODY)]),
    "states as words": text([HEADER, *([*r[:3], ["OFF", "On"][int(r[3])]] for r in BODY)]),
    "last line cut short": text() + "2024-03-15 00:28:00,12",
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_reads_as_the_clean_file(read, shape):
    assert_is_the_export(read(SHAPES[shape]))


@pytest.mark.parametrize("shape", SHAPES)
def test_the_size_of_the_blocks_changes_nothing(read, shape, small_blocks):
    assert_is_the_export(read(SHAPES[shape]))


def test_units_come_from_their_row_or_from_the_names(read):
    assert read(SHAPES["units row"]).units == {"Débit": "l/min", "Level": "cm", "Valve": "%"}
    assert read(SHAPES["units in the names"]).units == {"Débit": "l/min", "Level": "cm"}


def test_columns_without_a_header_are_numbered_or_named_by_the_user(read):
    assert read(text(BODY)).names == ["c2", "c3", "c4"]
    assert_is_the_export(read(text(BODY), names="Time,Débit,Level,Valve"))
    with pytest.raises(UserError, match=r"no header.*--names"):
        read(text(BODY), ["Level"])


def test_a_name_is_found_in_another_case_and_spacing(read):
    found = read("t,Flow Rate [l/s],T1-1,T11\n0,1,2,3\n1,4,5,6\n", ["flow_rate", "t11"])
    assert found.values.tolist() == [[1, 3], [4, 6]]
    assert "flow_rate was read from the column 'Flow Rate'" in found.notes
    with pytest.raises(UserError, match="no column 'T11'; did you mean 'T1-1'"):
        read("t,T1-1\n0,1\n1,2\n", ["T11"])


def test_a_name_that_was_shielded_from_spreadsheets_is_itself(read):
    assert read("t,'+5V,'x\n0,1,2\n1,3,4\n").names == ["+5V", "'x"]


def test_two_columns_of_one_name_are_refused(read):
    with pytest.raises(UserError, match="columns 2 and 3 are all 'a'"):
        read("t,a,a\n0,1,2\n1,3,4\n")


@pytest.mark.parametrize("word", ["Bad", "I/O Timeout", "#N/A", "NaN", "-inf", "Unit Down", "---"])
def test_a_word_in_a_number_column_is_a_bad_value_and_is_reported(read, word):
    rows = cells()
    rows[1][2] = rows[7][2] = word
    found = read(text(rows))
    assert np.argwhere(found.bad).tolist() == [[0, 1], [6, 1]]
    np.testing.assert_array_equal(found.values, np.where(found.bad, np.nan, VALUES))
    assert f"{word!r} in Level was taken as a bad value (2 times, from line 2)" in found.notes


def test_an_on_off_column_stays_a_signal_among_many_status_words(read):
    rows = cells()
    for row, word in enumerate(["Unit Down", "Arc Off-line", "Substituted", "Out of Serv"], 3):
        rows[row][3] = word
    found = read(text(rows))
    assert found.names == NAMES
    assert found.bad[:, 2].sum() == 4


def test_an_empty_cell_is_absent_and_not_bad(read):
    rows = cells()
    rows[1][1] = rows[5][3] = ""
    found = read(text(rows))
    assert np.argwhere(np.isnan(found.values)).tolist() == [[0, 0], [4, 2]]
    assert not found.bad.any()


def test_a_stated_sentinel_is_a_bad_value(read):
    assert read("t,a\n0,1\n1,-9999.0\n2,3\n", missing=["-9999"]).bad[:, 0].tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    "header", ["t,a,a Quality,b,b Quality", "t,a,Quality,b,Quality", "t,a,a.status,b,b.status"]
)
@pytest.mark.parametrize(("good", "bad"), [("Good", "Bad"), ("192", "24"), ("OK", "Uncertain")])
def test_a_quality_column_marks_its_own_signal(read, header, good, bad):
    found = read(f"{header}\n0,1,{good},2,{good}\n1,3,{bad},4,{good}\n2,5,{good},6,{bad}\n")
    assert found.names == ["a", "b"]
    np.testing.assert_array_equal(found.values, [[1, 2], [np.nan, 4], [5, np.nan]])
    assert found.bad.sum() == 2


def test_a_status_or_a_product_quality_is_a_signal(read):
    found = read("t,pump,pump status,quality\n0,1,ON,97.5\n1,2,OFF,192\n")
    assert found.values.tolist() == [[1, 1, 97.5], [2, 0, 192]]


@pytest.mark.parametrize("slip", ["1.5O", "about 2", "1.2.3", '"1,5"', "2 3"])
def test_a_damaged_number_is_refused_with_its_place(read, slip, small_blocks):
    rows = cells()
    rows[40][2] = slip
    with pytest.raises(UserError, match=r"plant.csv, line 41, column 'Level': .* not a number"):
        read(text(rows))


@pytest.mark.parametrize("change", [lambda row: row[:-1], lambda row: [*row, "7"]])
def test_a_row_of_another_width_is_refused(read, change):
    with pytest.raises(UserError, match=r"line 12: . cells where the table has 4"):
        read(text([HEADER, *BODY[:10], change(BODY[10]), *BODY[11:]]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t,a,b\n0,1,2\n1,1,2\nt,b,a\n2,2,1\n3,2,1\n", "line 4: a second header"),
        ("Time Flow rate Level\n0 1 2\n1 3 4\n", "4 names, but the rows below have 3.*--names"),
        ("a,b\n1,5,2,5\n1,6,2,7\n", "commas could part decimals"),
        ("flow\n1,5\n2,25\n", "commas could part decimals"),
        ("a,b,c\n1,5,2,3\n1,6,2,7\n", "3 names, but the rows below have 4"),
    ],
)
def test_values_that_could_land_under_the_wrong_name_are_refused(read, content, message):
    with pytest.raises(UserError, match=message):
        read(content)


def test_settings_above_short_names_are_not_the_header(read):
    assert read("Sample rate,100\nChannels,1\ntime,a\n0,1\n1,2\n2,3\n").names == ["a"]


def test_a_header_that_numbers_the_columns_is_not_data(read):
    assert read("0,1,2\n0.5,1.5,2.5\n0.1,0.2,0.3\n").values[0].tolist() == [0.5, 1.5, 2.5]


def test_bad_rows_at_the_top_keep_their_place_in_time(read):
    assert read("a,b\nBad,Bad\n1,2\n3,4\n").bad[:, 0].tolist() == [True, False, False]


def test_a_usual_sentinel_is_pointed_out(read):
    assert "say --missing=-9999 (line 3)" in read("t,a\n0,1\n1,-9999\n2,3\n").notes


def test_an_open_quote_does_not_swallow_rows(read):
    rows = cells()
    rows[9][1] = '"' + rows[9][1]
    with pytest.raises(UserError, match="line 10: a quote is never closed"):
        read(text(rows))


def test_a_mark_that_could_part_thousands_is_asked_about(read):
    doubtful = "t\ta\n0\t1,234\n1\t2,345\n"
    with pytest.raises(UserError, match="--decimal"):
        read(doubtful)
    assert read(doubtful, decimal="comma").values[0, 0] == 1.234
    assert read(doubtful, decimal="point").values[0, 0] == 1234


def test_an_unnamed_code_page_is_asked_about(read):
    russian = "t;Расход\n0;1\n1;2\n".encode("cp1251")
    with pytest.raises(UserError, match=r"cp1251 gives 'Расход'.*--encoding"):
        read(russian)
    assert read(russian, encoding="cp1251").names == ["Расход"]


def test_utf_16_may_be_stated_without_its_byte_order(read):
    assert_is_the_export(read(text().encode("utf-16-be"), encoding="utf-16"))


def test_a_file_that_lies_on_its_side_is_asked_about(read):
    table = np.random.default_rng(0).normal(size=(3, 200))
    sideways = "".join(" ".join(map(repr, row)) + "\n" for row in table.tolist())
    with pytest.raises(UserError, match="--transpose"):
        read(sideways)
    np.testing.assert_array_equal(read(sideways, transpose=True).values, table.T)


def test_rows_are_counted_from_zero_across_blocks(read, small_blocks):
    np.testing.assert_array_equal(read(text(), rows="5:41").t, SECONDS[5:41])
    with pytest.raises(UserError, match=r"--rows starts at 48, but .* has 48 rows"):
        read(text(), rows="48:")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("t,a,b\n", "no rows of numbers"),
        ('{"t": 1}\n{"t": 2}\n', "JSON"),
        (bytes(range(9)) * 99, "not delimited text"),
        (gzip.compress(text().encode())[:200], "damaged gzip"),
        (b"PAR1 and no more", "damaged Parquet"),
        (b"PK\x03\x04 and no more", "cannot be read as a workbook"),
        (b"MATLAB 5 and no more", "damaged MAT"),
    ],
)
def test_what_is_no_recording_is_refused(read, content, message):
    with pytest.raises(UserError, match=message):
        read(content)
