"""A file's column without any value is known to filters, and takes its type from a later import."""

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import favor
from command_support import contents, succeed, write


@pytest.mark.parametrize("suffix", ["csv", "jsonl", "parquet"])
def test_a_column_without_values_is_missing_in_every_row(tmp_path, suffix):
    file = tmp_path / f"rows.{suffix}"
    if suffix == "csv":
        write(file, 'id,deleted,vector\n1,,"[1, 2]"\n2,,"[3, 4]"\n')
    elif suffix == "jsonl":
        write(file, '{"id": 1, "deleted": null, "vector": [1, 2]}\n{"id": 2, "deleted": null, "vector": [3, 4]}\n')
    else:
        pq.write_table(pa.table({"id": [1, 2], "deleted": pa.nulls(2), "vector": [[1.0, 2], [3, 4]]}), file)
    succeed("import", tmp_path / "c", file)
    with favor.open(tmp_path / "c") as collection:
        assert collection.count("deleted IS NULL") == 2
    succeed("import", tmp_path / "c", write(tmp_path / "more.csv", 'id,deleted,vector\n3,true,"[5, 6]"\n'))
    assert contents(tmp_path / "c")[0] == {"deleted": "bool"}
