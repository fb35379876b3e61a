"""Workbooks: which sheet, and formulas."""

import zipfile

import openpyxl
import pytest
from contents import contents, ids_of

from jaxcov import InputError, InputWarning, read_sets

SURVEY = [["a", "b", "c"], [1, 0, 0], [1, 1, 0], [0, 0, 1]]
SETS = [{0, 1}, {1}, {2}]


@pytest.fixture
def workbook(tmp_path):
    def workbook(edit=(b"", b""), **sheets):
        book = openpyxl.Workbook(write_only=True)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "first.xlsx")
        with (
            zipfile.ZipFile(tmp_path / "first.xlsx") as old,
            zipfile.ZipFile(tmp_path / "book.xlsx", "w") as new,
        ):
            for name in old.namelist():
                new.writestr(name, old.read(name).replace(b"<v />", b"<v></v>").replace(*edit))
        return tmp_path / "book.xlsx"

    return workbook


@pytest.mark.parametrize("cover", [[["Fruit survey"], ["May"]], []])
def test_a_cover_page_is_pointed_out(workbook, cover):
    path = workbook(Cover=cover, Data=SURVEY, Spare=[])
    with pytest.warns(InputWarning, match="'Cover'.* 'Data'; choose with sheet="):
        read_sets(path, layout="lines")
    for sheet in "Data", "data", 1, "1":
        assert contents(read_sets(path, sheet=sheet)) == SETS
    for sheet in "Date", 3:
        with pytest.raises(InputError, match="its sheets: 'Cover', 'Data', 'Spare'"):
            read_sets(path, sheet=sheet)


def test_notes_behind_the_data_are_no_rival(workbook):
    assert contents(read_sets(workbook(Data=SURVEY, Notes=[["May"]], Spare=[]))) == SETS


def test_a_formula_needs_a_stored_value(workbook):
    rows = [*SURVEY[:3], [0, 0, "=1-B4"]]
    with pytest.raises(InputError, match="cell C4: the formula has no stored value"):
        read_sets(workbook(Data=rows), layout="matrix")
    assert contents(read_sets(workbook(Data=rows), columns=["a", 1])) == SETS[:2]
    assert contents(read_sets(workbook((b"<v></v>", b"<v>1</v>"), Data=rows))) == SETS
    blank = workbook((b'<c r="C4">', b'<c r="C4" t="str">'), Data=rows)
    assert contents(read_sets(blank, layout="matrix")) == [*SETS[:2], set()]
    with pytest.warns(InputWarning, match="every formula has 0"):
        read_sets(workbook((b"<v></v>", b"<v>0</v>"), Data=rows))


@pytest.mark.parametrize(
    "cell",
    [
        b'<c r="C4" t="str"><f>1-B4</f></c>',
        b'<c r="C4"><!-- edited --><f>1-B4</f></c>',
        b'<c r="C4"><f><![CDATA[B4<1]]></f><v/></c>',
        b'<c r="C4"><f t="shared" si="0"/></c>',
    ],
)
def test_a_formula_with_no_value_is_found_however_it_is_written(workbook, cell):
    usual = b'<c r="C4"><f>1-B4</f><v></v></c>'
    path = workbook((usual, cell), Data=[*SURVEY[:3], [0, 0, "=1-B4"]])
    with zipfile.ZipFile(path) as book:
        assert cell in book.read("xl/worksheets/sheet1.xml")
    with pytest.raises(InputError, match="cell C4: the formula has no stored value"):
        read_sets(path, layout="matrix")


def test_a_failed_formula_is_no_tick(workbook):
    with pytest.raises(InputError, match="#ref!"):
        read_sets(workbook(Data=[["a", "b"], [1, "#REF!"], [0, 0]]), columns=["a", "b"])


@pytest.mark.parametrize("error", ["#N/A", "#DIV/0!", "#VALUE!", "#REF!"])
def test_an_error_cell_is_a_missing_value(workbook, error):
    sets = read_sets(workbook(Data=[SURVEY[0], [error, 1, 1], *SURVEY[1:]]))
    assert (ids_of(sets), contents(sets)) == (SURVEY[0], [{1, 2}, {0, 2}, {0, 3}])
    pairs = workbook(Data=[["user", "item"], ["a", error], ["b", 7], ["b", error]])
    assert contents(read_sets(pairs, layout="pairs")) == [set(), {7}]


@pytest.mark.filterwarnings("ignore:.*invalid specification")
def test_a_strict_workbook_is_named(workbook):
    usual = b"http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    strict = b"http://purl.oclc.org/ooxml/officeDocument/relationships"
    with pytest.raises(InputError, match="Strict Open XML"):
        read_sets(workbook((usual, strict), Data=SURVEY))
