"""Running the command in this process, and reading what it left behind."""

import contextlib
import io
import json
from dataclasses import dataclass
from datetime import datetime, timezone

import favor
from favor._cli import main


@dataclass
class Outcome:
    status: int
    out: str
    err: str


def run(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
    return Outcome(status, out.getvalue(), err.getvalue())


def succeed(*arguments):
    outcome = run(*arguments)
    assert outcome.status == 0, outcome.err
    return outcome


def ask(*arguments):
    return json.loads(succeed(*arguments, "--json").out)


def refusal(*arguments):
    """The last line on standard error, which must be the only one that reports an error."""
    outcome = run(*arguments)
    assert (outcome.status, outcome.out) == (2, ""), outcome
    lines = outcome.err.splitlines()
    assert [line for line in lines if line.startswith("favor")] == lines[-1:]
    return lines[-1]


def contents(path):
    """The schema, and each row's vector and attributes by id."""
    with favor.open(path, read_only=True) as collection:
        rows = {row.id: (row.vector.tolist(), row.attributes) for rows in collection.scan(vectors=True) for row in rows}
        return collection.schema, rows


def write(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def imported(file, *options):
    """The contents of a new collection made from the file."""
    target = file.with_name(file.name + ".favor")
    succeed("import", target, file, *options)
    return contents(target)


def import_refusal(file, *options):
    target = file.with_name("refused.favor")
    message = refusal("import", target, file, *options)
    assert not target.exists()
    return message


def utc(*parts):
    return datetime(*parts, tzinfo=timezone.utc)


SHOP_SCHEMA = {
    "name": "string",
    "price": "float64",
    "stock": "int64",
    "in_stock": "bool",
    "added": "timestamp",
    "zip": "string",
}
SHOP_ROWS = [
    ("007", [1.0, 0.5], "Café table", 1234.5, 12000, True, utc(2026, 1, 31), "01234"),
    ("008", [0.0, 1.0], "Chair, oak", 19.99, 3, False, utc(2026, 3, 4), "98765"),
    ("010", [2.0, 2.0], 'A 12" lamp', -5.25, None, True, utc(2025, 12, 25), "00501"),
]
SHOP = SHOP_SCHEMA, {key: (vector, dict(zip(SHOP_SCHEMA, rest, strict=True))) for key, vector, *rest in SHOP_ROWS}
SHOP_CSV = """\
id,name,price,stock,in_stock,added,zip,vector
007,Café table,1234.5,12000,true,2026-01-31,01234,"[1, 0.5]"
008,"Chair, oak",19.99,3,false,2026-03-04,98765,"[0, 1]"
010,"A 12"" lamp",-5.25,,true,2025-12-25,00501,"[2, 2]"
"""
