"""CSV as people save it: each spelling gives the clean file's collection, or a message that names the cause."""

import csv
import gzip
import io
import unicodedata

import pytest

from command_support import SHOP, SHOP_CSV, contents, import_refusal, imported, refusal, succeed, utc, write
from favor._files.importing import delimited


def respelled(separator=",", quoting=csv.QUOTE_MINIMAL, **columns):
    """The clean file with another separator, and with the named columns' cells replaced."""
    header, *rows = csv.reader(io.StringIO(SHOP_CSV))
    for name, cells in columns.items():
        for row, cell in zip(rows, cells, strict=True):
            row[header.index(name)] = cell
    text = io.StringIO()
    csv.writer(text, delimiter=separator, quoting=quoting).writerows([header, *rows])
    return text.getvalue()


def column_file(tmp_path, cells, separator=","):
    text = io.StringIO()
    rows = [(number, cell, "[1]") for number, cell in enumerate(cells)]
    csv.writer(text, delimiter=separator).writerows([("id", "x", "vector"), *rows])
    return write(tmp_path / "x.csv", text.getvalue())


def column(file, *options):
    schema, rows = imported(file, *options)
    return schema["x"], [attributes["x"] for _, attributes in rows.values()]


HEADER, BODY = SHOP_CSV.split("\n", 1)
SAME = {
    "clean": SHOP_CSV,
    "semicolons and decimal commas": respelled(";", price=["1234,5", "19,99", "-5,25"]),
    "thousands points": respelled(";", price=["1.234,50", "19,99", "-5,25"], stock=["12.000", "3", ""]),
    "thousands commas": respelled(price=["1,234.50", "19.99", "-5.25"], stock=["12,000", "3", ""]),
    "thousands spaces": respelled(";", price=["1\xa0234,5", "19,99", "\u22125,25"], stock=["12 000", "3", ""]),
    "thousands apostrophes": respelled(";", price=["1'234.5", "19.99", "5.25-"], stock=["12'000", "3", "n/a"]),
    "accountants' money": respelled(price=["$1,234.50", "$19.99", "($5.25)"], stock=["12000.00", "3.00", "#N/A"]),
    "tabs": respelled("\t"),
    "bars": respelled("|"),
    "all quoted": respelled(quoting=csv.QUOTE_ALL),
    "spaces before quotes": SHOP_CSV.replace(',"', ', "'),
    "byte-order mark": SHOP_CSV.encode("utf-8-sig"),
    "UTF-16": respelled("\t").encode("utf-16"),
    "UTF-16 without a mark": SHOP_CSV.encode("utf-16-be"),
    "Windows-1252": SHOP_CSV.encode("cp1252"),
    "gzip": gzip.compress(SHOP_CSV.encode("utf-16")),
    "decomposed accents": unicodedata.normalize("NFD", SHOP_CSV),
    "old Mac line ends": SHOP_CSV.replace("\n", "\r"),
    "mixed line ends": SHOP_CSV.replace("\n", "\r\n", 2).rstrip(),
    "sep line": "sep=;\r\n" + respelled(";"),
    "title": "Stock, as of today\n\n" + SHOP_CSV,
    "padded title and group names": "Stock,,,,,,,\n,,,,,,,\nWhat,,Figures,,,,,\n" + SHOP_CSV,
    "empty rows": f"\n{HEADER}\n\n,,,,,,,\n   \n{BODY},,,,,,,\n\n",
    "separator at the end of each line": SHOP_CSV.replace("\n", ",\n"),
    "code fence": f"```csv\n{SHOP_CSV}```\n",
    "headers in capitals, with spaces": " ID ,Name, PRICE,Stock ,In Stock,Added,ZIP,Vector\n" + BODY,
    "padded values": respelled(name=[" Café table ", "Chair, oak", 'A 12" lamp'], stock=[" 12000", "3 ", " "]),
    "TRUE and yes": respelled(in_stock=["TRUE", "No", "yes"]),
    "day first": respelled(added=["31/01/2026", "04/03/2026", "25/12/2025"]),
    "month first": respelled(added=["1/31/26 12:00 AM", "3/4/26", "12/25/25"]),
    "dotted dates": respelled(added=["31.01.2026", "04.03.2026", "25.12.2025 00:00"]),
    "named months": respelled(added=["31-Jan-26", "March 4th, 2026", "Thu, 25 Dec 2025 01:00:00 +0100"]),
    "codes as formulas": respelled(zip=['="01234"', '="98765"', '="00501"']),
    "NumPy's vectors": respelled(vector=["[1.  0.5]", "[0. 1.]", "[2.\n 2.]"]),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_a_file_as_people_save_it_gives_the_same_collection(tmp_path, content):
    assert imported(write(tmp_path / "shop.csv", content)) == SHOP


@pytest.mark.parametrize(
    ("cells", "kind", "values"),
    [
        (["1", "007"], "string", None),
        (["1", "12345678901234567890"], "string", None),
        (["+4930123456", "+4930123457"], "string", None),
        (["9007199254740993", "0.5"], "string", None),
        (["$5", "€5"], "string", None),
        (["10%", "20"], "string", None),
        (["10%", "0", "n/a"], "float64", [0.1, 0, None]),
        (["1.2.10", "1.3.11"], "string", None),
        (["NA", "DE"], "string", None),
        (["2026-02-30", "2026-02-28"], "string", None),
        (["9223372036854775807", "-9223372036854775808"], "int64", [2**63 - 1, -(2**63)]),
        (["12%", "7.5 %"], "float64", [0.12, 0.075]),
        (["1e-3", "NULL", "inf"], "float64", [0.001, None, float("inf")]),
        (["1,234", "12,34,567"], "int64", [1234, 1234567]),
        (["2026-01-31T10:00+02:00", "2026/2/1 1:05 pm"], "timestamp", [utc(2026, 1, 31, 8), utc(2026, 2, 1, 13, 5)]),
        (['["a", "b"]', "['c']", "[]"], "list[string]", [["a", "b"], ["c"], []]),
        (["[1, 2]", "[0.5]"], "list[float64]", [[1, 2], [0.5]]),
        (['{"a": {"b": 1}}', '{"c": null}'], "document", [{"a": {"b": 1}}, {"c": None}]),
    ],
)
def test_a_column_gets_the_type_that_changes_no_value(tmp_path, cells, kind, values):
    assert column(column_file(tmp_path, cells)) == (kind, values or cells)


@pytest.mark.parametrize(
    ("cells", "kind", "values"),
    [
        (["1", "2"], "string", ["1", "2"]),
        (["007", "8"], "int64", [7, 8]),
        (["1", "2"], "float64", [1, 2]),
        (["10%", "20"], "float64", [0.1, 20]),
        (["1.1", "1.10"], "string", ["1.1", "1.10"]),
        (["1", "0", "Y"], "bool", [True, False, True]),
        (["46053.5", "20260304"], "timestamp", [utc(2026, 1, 31, 12), utc(2026, 3, 4)]),
        (["red; blue", "green"], "list[string]", [["red", "blue"], ["green"]]),
        (["1|2", ""], "list[int64]", [[1, 2], None]),
    ],
)
def test_type_overrides_the_choice(tmp_path, cells, kind, values):
    assert column(column_file(tmp_path, cells), "--type", f"X={kind}") == (kind, values)


@pytest.mark.parametrize(
    ("cell", "option", "answers"),
    [
        ("03/04/2026", "--date-order", {"dmy": utc(2026, 4, 3), "mdy": utc(2026, 3, 4)}),
        ("26-01-31", "--date-order", {"dmy": utc(2031, 1, 26), "ymd": utc(2026, 1, 31)}),
        ("1,234", "--decimal", {",": 1.234, ".": 1234}),
        ("1.234", "--decimal", {",": 1234, ".": 1.234}),
    ],
)
def test_an_ambiguous_column_is_refused_with_the_option_that_settles_it(tmp_path, cell, option, answers):
    message = import_refusal(column_file(tmp_path, ["", cell], ";"))
    assert f"x.csv, line 3, column x: '{cell}'" in message
    for number, (choice, value) in enumerate(answers.items()):
        assert f"{option} {choice}" in message
        file = column_file(tmp_path, [cell], ";").rename(tmp_path / f"{number}.csv")
        assert column(file, option, choice)[1] == [value]


@pytest.mark.parametrize(
    ("cells", "kind", "value"),
    [
        ("03/04/2026;12/31/2026", "timestamp", utc(2026, 3, 4)),
        ("1.250;0,5", "int64", 1250),
        ("1,250;0,5", "float64", 1.25),
        ("1,250;0.5", "int64", 1250),
    ],
)
def test_another_column_settles_an_ambiguous_one(tmp_path, cells, kind, value):
    assert column(write(tmp_path / "x.csv", f"x;y;vector\n{cells};[1]\n")) == (kind, [value])


@pytest.mark.parametrize(
    ("cells", "remark"),
    [
        (["1.5", "about 3", "2.5"], "line 3 holds 'about 3'; most other values are float64"),
        (["46053", "46085"], "--type x=timestamp"),
        (["Acme", "Bolt", "ACME."], "'Acme' and 'ACME.' are different values"),
        (["1.10", "1.9", "1.1"], "'1.1' and '1.10' are one number; --type x=string"),
        (["10%", "20"], "line 3 holds '20' among percentages; --type x=float64"),
        (["3 kg", "4 kg"], "unit"),
        (["oak\xa0chair"], "no-break spaces"),
    ],
)
def test_what_may_not_be_meant_is_pointed_out(tmp_path, cells, remark):
    assert remark in succeed("import", tmp_path / "c", column_file(tmp_path, cells)).err


@pytest.mark.parametrize("cells", [["1.10", "1.25"], ["10%", "0"], ["2.0", "2", "2.5"]])
def test_numbers_that_are_beyond_doubt_get_no_advice(tmp_path, cells):
    assert "--type" not in succeed("import", tmp_path / "c", column_file(tmp_path, cells)).err


def test_a_plain_number_among_percentages_is_pointed_out_in_an_existing_column(tmp_path):
    succeed("import", tmp_path / "c", column_file(tmp_path, ["5%"]))
    notices = succeed("import", tmp_path / "c", column_file(tmp_path, ["20", "10%"])).err
    assert "line 2 holds '20' among percentages" in notices
    assert contents(tmp_path / "c")[0] == {"x": "float64"}


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["It\u2019s £5", "2 m²"]),
        ("cp1252", ["Søren", "Müller", "Muñoz", "Anaïs", "João"]),
        ("cp1250", ["Krzesło dębowe", "Żółta lampa"]),
        ("cp1250", ["Dřevěná židle", "Kuchyňský stůl", "Příliš žluťoučký kůň"]),
        ("cp1251", ["Дубовый стул", "Настольная лампа", "Кухонный стол"]),
        ("cp1254", ["Ahşap sandalye", "Masa lambası", "Çalışma masası"]),  # noqa: RUF001
        ("cp932", ["木製の椅子", "テーブルランプ", "台所のテーブル"]),
    ],
)
def test_a_code_page_is_recognised_and_named(tmp_path, encoding, names):
    file = column_file(tmp_path, names)
    write(file, file.read_bytes().decode().encode(encoding))
    assert f"read as {encoding}" in succeed("import", tmp_path / "c", file).err
    assert [attributes["x"] for _, attributes in contents(tmp_path / "c")[1].values()] == names


@pytest.mark.parametrize(("saved", "named"), [("cp1251", "windows-1251"), ("koi8-r", "koi8-r"), ("utf-8-sig", "utf8")])
def test_the_option_names_the_encoding(tmp_path, saved, named):
    file = write(tmp_path / "x.csv", "x,vector\nСтул,[1]\n".encode(saved))  # noqa: RUF001
    assert column(file, "--encoding", named)[1] == ["Стул"]


def test_a_few_letters_among_megabytes_of_digits_tell_the_code_page(tmp_path):
    names = ["1" * 1_100_000, "Krzesło dębowe", "2" * 50_000, "Żółta lampa"]
    file = column_file(tmp_path, names)
    assert column(write(file, file.read_bytes().decode().encode("cp1250")))[1] == names


BAD_ROWS = {
    "4,a,1,1,true,,,[1]": "column vector: the vector has 1 numbers",
    '4,a,1,1,true,,,"[1, x]"': "column vector: in the vector, 'x' is not a number",
    '4,a,1,1,true,,,"[1, NaN]"': "column vector: the vector holds",
    '4,a,1,1,true,,,"[1, 1e30]"': "column vector:",
    "Total,,1249.24,,,,,": "column vector: the vector is missing",
    ',a,1,1,true,,,"[1, 1]"': "column id: the id is missing",
    '4,a,free,1,true,,,"[1, 1]"': "column price: 'free' is not a number",
    '4,a,1,1,maybe,,,"[1, 1]"': "column in_stock: 'maybe' is not true or false",
    '4,a,1,1,true,soon,,"[1, 1]"': "column added: 'soon' is not a date",
    "4,a,1": "column stock: the row has 3 fields",
    '4,a,b,1,1,true,,,"[1, 1]"': "after column vector: the row has 9 fields",
}


@pytest.mark.parametrize(("row", "cause"), BAD_ROWS.items())
def test_a_bad_row_names_file_line_and_column_and_changes_nothing(tmp_path, row, cause):
    succeed("import", tmp_path / "c", write(tmp_path / "shop.csv", SHOP_CSV))
    more = write(tmp_path / "more.csv", f'Title\n{HEADER}\n\n5,"two\nlines",1,1,true,,,"[1, 1]"\n{row}\n')
    assert f"{more}, line 6, {cause}" in refusal("import", tmp_path / "c", more)
    assert contents(tmp_path / "c") == SHOP


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (HEADER, "no rows"),
        (BODY, "line 1: this looks like data"),
        ('vector,x\n[1],"open\n[2],b\n', "line 2: a quoted value does not end"),
        ("vector,x,x\n[1],1,2\n", "two columns are named x"),
        ("vector,x,X\n[1],1,2\n", "would both be x"),
        ("id,name\n1,a\n", "--vector COLUMN, --vectors FILE or --embed COLUMN"),
        ("x,vector\néé,[1]\n".encode() + b"\xff,[1]\n", "line 3: the text is not utf-8"),
        (gzip.compress(SHOP_CSV.encode())[:-12], "cannot be read"),
    ],
)
def test_a_file_that_cannot_be_read_says_why(tmp_path, content, cause):
    assert cause in import_refusal(write(tmp_path / "x.csv", content))


def test_skip_incomplete_leaves_out_units_and_totals_before_types_are_chosen(tmp_path):
    file = write(tmp_path / "shop.csv", f"{HEADER}\n,,EUR,pieces,,,,\n{BODY}Total,,1249.24,12003,,,,\n")
    assert imported(file, "--skip-incomplete") == SHOP


def test_the_whole_file_settles_types_and_no_row_is_lost_between_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "PIECE_ROWS", 7)
    cells = [*map(str, range(100)), "two\nlines", *map(str, range(50)), "007"]
    file = column_file(tmp_path, cells)
    write(file, file.read_bytes().replace(b"\r\n3", b"\r\n\r\n,,\r\n3"))
    assert column(file) == ("string", cells)


@pytest.mark.parametrize("ids", [["5-", "(5)", "7"], ["$5", "5"], ["1.1", "1.10"], ["1.2E+11", "7"], ["7", "007"]])
def test_ids_that_would_change_as_numbers_stay_text(tmp_path, ids):
    file = write(tmp_path / "x.csv", "id,vector\n" + "".join(f"{key},[1]\n" for key in ids))
    assert set(imported(file)[1]) == set(ids)


def test_several_files_share_types_but_keep_their_own_spellings(tmp_path):
    first = write(tmp_path / "a.csv", "id,zip,price,vector\n1,98765,2,[1]\n")
    second = write(tmp_path / "b.csv", "ID;Price;Zip;Vector\nb;2,5;01234;[2]\n")
    succeed("import", tmp_path / "c", first, second)
    assert contents(tmp_path / "c")[1] == {
        "1": ([1], {"zip": "98765", "price": 2}),
        "b": ([2], {"zip": "01234", "price": 2.5}),
    }


def test_a_later_file_follows_the_collections_types(tmp_path):
    succeed("import", tmp_path / "c", write(tmp_path / "shop.csv", SHOP_CSV))
    succeed("import", tmp_path / "c", write(tmp_path / "more.csv", 'id,zip,stock,vector\n11,10115,0.5,"[1, 1]"\n'))
    schema, rows = contents(tmp_path / "c")
    assert (schema["stock"], rows["11"][1]["zip"], rows["11"][1]["stock"]) == ("float64", "10115", 0.5)
    assert "in the collection it is string" in refusal(
        "import", tmp_path / "c", tmp_path / "more.csv", "--type", "zip=int"
    )
