"""Run by the interpreter of a new environment that holds favor without extras."""

import importlib
import subprocess
import sys
from datetime import date, datetime, timedelta, timezone
from pathlib import Path

import favor

package = Path(favor.__file__).parent
assert package.is_relative_to(sys.prefix), package
assert (package / "py.typed").exists()
assert (package / "_core.pyi").exists()
importlib.import_module("favor._bench._native")

with favor.create("shop.favor", dim=2) as shop:
    shop.upsert([1, 2, 3], [[0, 0], [3, 4], [6, 8]], {"price": [90, 40, 20]})
    shop.optimize()
    hits = shop.search([0, 0], where="price < :most", params={"most": 50})
assert hits.ids.tolist() == [2, 3]

# A wheel for the stable ABI converts times by code of its own.
times = [datetime(2026, 1, 31, 1, 2, 3, 4, timezone(timedelta(hours=-2))), datetime(1969, 5, 6, 7), date(1, 2, 3)]
with favor.create(None, fields={}) as log:
    log.upsert([0, 1, 2], None, {"at": times})
    utc = timezone.utc
    assert log.get([0, 1, 2]).attributes["at"] == [
        times[0],
        times[1].replace(tzinfo=utc),
        datetime(1, 2, 3, tzinfo=utc),
    ]

try:
    hits.to_arrow()
except ImportError as error:
    assert "in your clone of favor, run: pip install '.[files]'" in str(error)
else:
    raise AssertionError("the plain install holds pyarrow")

command = [Path(sys.prefix, "bin", "favor"), "count", "shop.favor", "--where", "price < 50"]
assert subprocess.check_output(command, text=True).strip() == "2"
print("the installed package finds the right rows")
