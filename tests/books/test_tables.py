"""Tables as people save them give the same positions as a clean one, or say what is unclear."""

import io
import zipfile
from datetime import date, datetime

import pytest
from openpyxl import load_workbook

from app.problems import ProblemError
from app.tables.numbers import spelling_of
from app.tables.workbook import MAX_UNPACKED_BYTES
from tests.books.samples import read, workbook

CLEAN = """id,product,underlyings,quantity,strike,expiry
Zürich,spread,Brent|WTI,-1200,3.5,2027-05-27
b,vanilla,WTI,2,1250.75,2027-03-04
"""
HEADER = CLEAN.splitlines()[0].split(",")
CELLS = [
    HEADER,
    ["Zürich", "spread", "Brent|WTI", -1200, 3.5, date(2027, 5, 27)],
    ["b", "vanilla", "WTI", 2, 1250.75, datetime(2027, 3, 4)],
]
GERMAN = CLEAN.replace(",", ";").replace(".", ",").replace("1250", "1.250").replace("1200", "1.200")


def dated(first, second):
    return CLEAN.replace("2027-05-27", first).replace("2027-03-04", second)


def refusal(*files, **options):
    with pytest.raises(ProblemError) as raised:
        read(*files, **options)
    return raised.value


SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "cp1252": CLEAN.encode("cp1252"),
    "separate accents": CLEAN.replace("ü", "u\u0308"),
    "old line ends": CLEAN.replace("\n", "\r"),
    "decimal commas and thousands points": GERMAN,
    "thousands commas": CLEAN.replace("-1200", '"-1,200"').replace("1250.75", '"$1,250.75"'),
    "accountants": CLEAN.replace("-1200", "(1\u202f200)"),
    "titles and empty rows": "sep=,\nBook, by product\n\n" + CLEAN.replace("\nb", "\n,,\n \nb"),
    "capitals and spaces": CLEAN.replace(",".join(HEADER), " , ".join(HEADER).upper()),
    "a total": CLEAN + "Total,,,-1198,,\n",
    "day first": dated("27/05/2027", "04/03/2027"),
    "month first": dated("5/27/27", "3/4/27"),
    "words": dated('"May 27, 2027"', "4-Mar-2027"),
    "a workbook": workbook(Notes=[["By product"]], Data=[["Title"], [], *CELLS]),
    "a workbook of text": workbook(Data=[row.split(";") for row in GERMAN.splitlines()]),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_saved_table_reads_as_the_clean_one(name):
    assert read(SAVED[name])[0]["positions"] == [
        {
            "id": label,
            "product": product,
            "underlyings": names.split("|"),
            "quantity": quantity,
            "contract": {"strike": strike, "expiry": f"{expiry:%Y-%m-%d}"},
        }
        for label, product, names, quantity, strike, expiry in CELLS[1:]
    ]


def test_a_column_of_dates_that_proves_no_order_needs_the_flag():
    table = dated("03/04/2027", "05/06/2027")
    error = refusal(table)
    assert error.code == "ambiguous_table"
    assert "row 2, column expiry" in error.detail
    assert "2027-04-03 with --dates day-first" in error.detail
    assert read(table, dates="month_first")[0]["positions"][1]["contract"]["expiry"] == "2027-05-06"
    assert "contradict" in refusal(dated("27/05/2027", "04/03/2027"), dates="month_first").detail


@pytest.mark.parametrize(
    ("separator", "cell", "point", "comma"),
    [(",", '"1,250"', 1250, 1.25), (";", "1.250", 1.25, 1250)],
)
def test_a_lone_number_with_three_last_digits_needs_the_flag(separator, cell, point, comma):
    table = "id,product,underlyings,quantity\n1.5,vanilla,WTI,".replace(",", separator) + cell
    assert "row 2, column quantity" in refusal(table).detail
    assert "--decimal" in refusal(table).detail
    for mark, expected in (("point", point), ("comma", comma)):
        assert read(table, decimal=mark)[0]["positions"][0]["quantity"] == expected


def test_a_flag_that_the_table_contradicts_settles_nothing():
    assert "contradicts" in refusal(GERMAN, decimal="point").detail


def test_a_code_page_that_is_not_western_needs_the_flag():
    table = CLEAN.replace("Zürich", "Москва").encode("cp1251")
    assert "Москва in cp1251" in refusal(table).detail
    assert read(table, encoding="cp1251")[0]["positions"][0]["id"] == "Москва"


def test_two_sheets_of_positions_need_the_flag():
    both = workbook(Monday=CELLS, Tuesday=CELLS[:2])
    assert "--sheet" in refusal(both).detail
    assert len(read(both, sheet="tuesday")[0]["positions"]) == 1


@pytest.mark.parametrize(
    ("text", "value"),
    [("4.5%", 0.045), ("150 bp", 0.015), ("1'234.5", 1234.5), ("1,25,000", 125e3), ("12-", -12)],
)
def test_numbers_are_read_exactly(text, value):
    assert set(spelling_of(text).values.values()) == {value}


@pytest.mark.parametrize("text", ["nan", "1e999", "1,2,3", "12 34", "(-3)", "1_000", "19.03.2027"])
def test_other_text_is_no_number(text):
    assert spelling_of(text).values == {}


def shown_as_percent(content, cell):
    edited, saved = load_workbook(io.BytesIO(content)), io.BytesIO()
    edited.active[cell].number_format = "0%"
    edited.save(saved)
    return saved.getvalue()


def with_quantity(cell):
    return workbook(Data=[HEADER, [*CELLS[1][:3], cell, *CELLS[1][4:]], CELLS[2]])


@pytest.mark.parametrize(
    ("table", "reason"),
    [
        (CLEAN.replace("3.5", "about 3"), "column strike: about 3 is not a number"),
        (CLEAN.replace("3.5", "100%"), "column strike: 100% is a percentage"),
        (shown_as_percent(workbook(Data=CELLS), "E2"), "column strike: 350% is a percentage"),
        (CLEAN.replace("2027-05-27", "46534"), "column expiry: 46534 is a spreadsheet's count"),
        (with_quantity("#N/A"), "column quantity: the cell holds the spreadsheet's error #N/A"),
        (with_quantity("=2*600"), "column quantity: its formula has no saved value"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_bad_cell_fails_its_own_row(table, reason):
    bad, good = read(table)[0]["positions"]
    assert bad["id"] == "Zürich"
    assert f"row 2, {reason}" in bad["unreadable"]
    assert good["quantity"] == 2


@pytest.mark.parametrize(
    ("table", "reason"),
    [
        (CLEAN.replace("-1200", "-1,200"), "row 2: it has 7 cells, but the header has 6"),
        (CLEAN.replace("2027-05-27", '"2027-05-27'), "row 2: a quotation mark is not closed"),
        (CLEAN.encode().replace(b"\nb", b"\n\xe9") + "éé".encode(), "line 3"),
        ("a,b\n1,2", "no row has the column names"),
        ("", "empty"),
        (workbook(Data=CELLS)[:500], "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_broken_file_is_refused(table, reason):
    assert reason in refusal(table).detail


def test_a_workbook_that_unpacks_to_too_much_is_refused():
    content = io.BytesIO(workbook(Data=CELLS))
    with (
        zipfile.ZipFile(content, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/padding.xml", "w") as part,
    ):
        for _ in range(256):
            part.write(bytes(MAX_UNPACKED_BYTES // 256))
    assert refusal(content.getvalue()).code == "table_too_large"
