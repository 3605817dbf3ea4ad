import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet
import pytest
import scipy.io

from service.errors import UserError
from tests.service.recordings.export import NAMES, SECONDS, TIMES, VALUES, assert_is_the_export

SHEET = [
    ["Time", *NAMES],
    *([time.replace(tzinfo=None), *row] for time, row in zip(TIMES, VALUES.tolist(), strict=True)),
]


@pytest.fixture
def workbook(tmp_path):
    def write(**sheets):
        book = openpyxl.Workbook(write_only=True)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "plant.xlsx")
        return tmp_path / "plant.xlsx"

    return write


def test_a_workbook_s_only_table_is_found_behind_a_cover_and_a_title(read, workbook):
    indented = [["Line B"], [], *([None, *row] for row in SHEET)]
    assert_is_the_export(read(workbook(Cover=[["Monthly report"]], Data=indented)))


def test_a_workbook_with_two_tables_is_asked_about(read, workbook):
    path = workbook(March=SHEET, April=SHEET[:9])
    with pytest.raises(UserError, match="tables in March, April; choose one with --sheet"):
        read(path)
    assert_is_the_export(read(path, sheet="march"))


def test_numbers_typed_as_text_in_a_workbook_are_numbers(read, workbook):
    assert_is_the_export(read(workbook(Data=[[*row[:2], f" {row[2]}", row[3]] for row in SHEET])))


@pytest.mark.parametrize(
    "time", [pa.timestamp("ns"), pa.timestamp("ms", "Europe/Paris"), pa.timestamp("s", "UTC")]
)
def test_parquet_columns_of_any_numeric_type(read, tmp_path, time):
    stamps = pa.array(SECONDS.astype(np.int64), pa.timestamp("s")).cast(time)
    columns = [stamps, VALUES[:, 0], VALUES[:, 1], VALUES[:, 2].astype(bool), [[1]] * len(VALUES)]
    table = pa.table(columns, names=["when", *NAMES, "nested"])
    pyarrow.parquet.write_table(table, tmp_path / "plant.parquet", row_group_size=10)
    assert_is_the_export(read(tmp_path / "plant.parquet"))


@pytest.mark.parametrize("wrap", [dict, lambda signals: {"run": signals, "gain": 2.0}])
def test_mat_vectors_are_signals_by_their_names(read, tmp_path, wrap):
    scipy.io.savemat(
        tmp_path / "plant.mat", wrap({"t": SECONDS, "u": VALUES[:, 0], "y": VALUES[:, 1:]})
    )
    found = read(tmp_path / "plant.mat")
    assert found.names == ["u", "y1", "y2"]
    np.testing.assert_array_equal(found.t, SECONDS)
    np.testing.assert_array_equal(found.values, VALUES)


def test_two_recordings_in_one_mat_file_are_asked_about(read, tmp_path):
    scipy.io.savemat(tmp_path / "plant.mat", {"first": VALUES, "second": VALUES[:30]})
    with pytest.raises(UserError, match="--sheet"):
        read(tmp_path / "plant.mat")
    np.testing.assert_array_equal(read(tmp_path / "plant.mat", sheet="second").values, VALUES[:30])
