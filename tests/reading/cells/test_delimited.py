import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import seasoncast as sc
from seasoncast import NoteKind
from seasoncast.reading.cells.delimited import find_separator, read_delimited
from tests.refusals import noted, refused


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (["2024-01;1,5", "2024-02;2,5"], ";"),
        (["Sales; net", "Jan 2024,1", "Feb 2024,2", "Mar 2024,3"], ","),
        (["2024-01  1", "2024-02 12"], " "),
        (["Jan 5, 2024\t$1,200.00", "Jan 6, 2024\t$1,300.00"], "\t"),
        (["1 Jan 2024;1 200,5", "2 Jan 2024;1 300,5"], ";"),
        (["2024-01,5,UK | Brand | Exact", "2024-02,6,UK | Brand | Exact"], ","),
        (['2024-01,5,"a;b"', '2024-02,6,"a;b"'], ","),
        (["2024-01-01,15,1001|1002|1003|1004", "2024-01-02,16,1001|1002|1003|1004"], ","),
        (["Report, 2024", "Month;Sales, net", "Jan;1,5", "Feb;2,5"], ";"),
        (["Jan 24,123,456", "Feb 24,124,457"], ","),
        (["sep=|", "a,b|c", "d,e|f"], "|"),
    ],
)
def test_the_separator(lines, expected):
    assert find_separator(lines) == expected


# The reader drops spaces before a cell, byte-order marks, and the padding and the end mark of old exports.
TEXT = st.text(st.sampled_from(",;|\t\" \n'ab") | st.characters(codec="utf-8", min_codepoint=32, max_codepoint=0x2000))
QUOTING = st.sampled_from(
    [csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC, csv.QUOTE_STRINGS, csv.QUOTE_NOTNULL]
)
LINE_ENDS = st.sampled_from(["\n", "\r\n"])


def written(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows(rows)
    return text.getvalue().encode()


def cells_of(content, encoding=None, separator=None):
    return [[cell.lstrip(" ") for cell in row] for row in read_delimited(content, encoding, separator).frame.values]


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.integers(1, 4).flatmap(lambda width: st.lists(st.lists(TEXT, min_size=width, max_size=width), min_size=1)),
       st.sampled_from(",;|\t:~^"), QUOTING, LINE_ENDS)  # fmt: skip
def test_any_table_reads_back_with_its_separator_named(rows, separator, quoting, end):
    content = written(rows, delimiter=separator, quoting=quoting, lineterminator=end)
    assert cells_of(content, "utf-8", separator) == [[cell.lstrip(" ") for cell in row] for row in rows]


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.lists(st.tuples(st.dates(), st.integers(-(10**6), 10**6), TEXT), min_size=1), st.permutations(range(3)),
       st.sampled_from(",;|\t"), QUOTING, LINE_ENDS)  # fmt: skip
def test_any_table_of_dates_and_amounts_reads_back_unaided(records, order, separator, quoting, end):
    rows = [[row[place] for place in order] for row in [("Date", "Amount", "Note"), *records]]
    content = written(rows, delimiter=separator, quoting=quoting, lineterminator=end)
    assert cells_of(content) == [[str(cell).lstrip(" ") for cell in row] for row in rows]


@pytest.mark.parametrize(("mark", "name"), [(":", ":"), ("\t", "tab"), ("\t", "\\t"), (" ", "space")])
def test_the_separator_can_be_named(mark, name, run, write):
    path = write("Month,Sales\n2024-01,5\n2024-02,6\n".replace(",", mark))
    assert sc.read(path, separator=name).so_far == 11
    assert run("read", path, "--separator", name)[0] == 0


def test_a_separator_is_one_character():
    with refused(NoteKind.BAD_ARGUMENT, "separator"):
        sc.read(io.StringIO("a"), separator=",,")


@pytest.mark.parametrize("separator", ",\t;")
@pytest.mark.parametrize("notes", [{2: '"big'}, {2: '"big', 3: 'box 12"'}, {2: '"big', 5: '"small'}])
def test_a_stray_quotation_mark_is_refused_by_its_row(separator, notes):
    rows = [f"2024-0{month},{100 + month},{notes.get(month, 'ok')}" for month in range(1, 9)]
    with refused(NoteKind.BAD_FILE, place="row 3"):
        sc.read(io.StringIO("\n".join(["Month,Sales,Note", *rows]).replace(",", separator)))


@pytest.mark.parametrize("note", ['"Flat 2, 12 High St,\nLeeds"', '12" pipe', '"Big" sale', '"Items: 1, 2\nThanks"'])
def test_other_quotation_marks_are_text(note):
    assert sc.read(io.StringIO(f"Month,Sales,Note\n2024-01,5,{note}\n2024-02,6,ok\n2024-03,7,ok")).so_far == 18


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *(("cp1252", name) for name in ("Süd", "£5 shop", "São João", "März Köln Straße", "O’Brien")),
        ("cp1251", "Продажи за месяц"),
        ("cp932", "東京の売上高"),
        ("utf-16-le", "Süd"),
    ],
)
def test_a_name_is_decoded(encoding, name):
    rows = "".join(f"2024-{month:02d},{month},{name}\n" for month in range(1, 12))
    series = sc.read(io.BytesIO(f"Month,Sales,Shop\n{rows}".encode(encoding)), by="Shop")
    assert (series.name, series.so_far) == (name, 66)
    assert bool(noted(series.notes, NoteKind.SOURCE, "encoding")) == encoding.startswith("cp")


def test_padding_and_the_end_mark_are_dropped():
    assert sc.read(io.BytesIO(b"Month,Sales\0\0\n2024-01,5\0\0\0\n2024-02,6\0\n\x1a")).so_far == 11


def test_too_many_columns_are_refused():
    with refused(NoteKind.PAST_LIMIT, limit=16_384):
        sc.read(io.StringIO("Month" + ",A long heading" * 16_384 + "\n2024-01" + ",1" * 16_384))


def test_the_refusal_of_a_wide_file_is_short():
    headings = "".join(f",Item {number}" for number in range(300))
    for rows in ("\n2024-01" + ",1" * 300 + "\n2024-02" + ",2" * 300, "\n2024-01-05" + ",a" * 300 + "\n2024-01-09"):
        with pytest.raises(sc.InputError) as raised:
            sc.read(io.StringIO("Month" + headings + rows))
        assert len(str(raised.value)) < 1000
