"""Rows that the workers read from Parquet files and Dask frames."""

import dask
import dask.dataframe
import pandas
import pyarrow
import pyarrow.parquet
import pytest

import favor
from command_support import succeed
from favor._files.exchange import MODEL_KEY
from favor.distributed._cluster import Cluster
from shard_support import inline_too, points, present, staged_files, stored


def parquet(file, ids, **columns):
    file.parent.mkdir(exist_ok=True)
    vectors = [[float(id), 0.0] for id in ids]
    pyarrow.parquet.write_table(pyarrow.table({"id": list(ids), "vector": vectors, **columns}), file)
    return file


def test_workers_read_the_files_and_the_last_row_of_an_id_wins(create, path, tmp_path, monkeypatch):
    parquet(tmp_path / "in/part.9.parquet", range(20), tenant=range(20), price=range(20))
    parquet(tmp_path / "in/part.10.parquet", range(10, 30), tenant=range(100, 120), price=[0.5] * 20, tag=["a"] * 20)
    collection = create(shard_by="tenant")
    collection.upsert([0, 99], points(2), {"tenant": [77, 78]})
    monkeypatch.delattr(pyarrow.parquet, "ParquetFile")  # in the client only
    stages = set()
    assert collection.load(tmp_path / "in", progress=lambda stage, done, total: stages.add((stage, total))) == 40
    wanted = {id: {"tenant": id, "price": id} for id in range(10)} | {99: {"tenant": 78}}
    assert stored(path) == wanted | {id: {"tenant": id + 90, "price": 0.5, "tag": "a"} for id in range(10, 30)}
    assert collection.schema == {"tenant": "int64", "price": "float64", "tag": "string"}
    assert collection.get([25]).vectors.tolist() == [[25, 0]]
    assert stages == {("reading", 2), ("writing", 3)}


@inline_too
def test_one_bad_file_stops_the_whole_load(create, path, tmp_path):
    good = parquet(tmp_path / "good.parquet", range(9), n=[2**53 + 1] * 9)
    (tmp_path / "junk.parquet").write_text("junk")
    pyarrow.parquet.write_table(pyarrow.table({"vector": [[1.0, 2.0]]}), tmp_path / "no_ids.parquet")
    collection = create()
    for bad, message in [
        (parquet(tmp_path / "text.parquet", [20], n=["x"]), "text.parquet: column 'n': the value is of type string"),
        (parquet(tmp_path / "float.parquet", [20], n=[0.5]), "float.parquet: column 'n': a float64 cannot go"),
        (tmp_path / "junk.parquet", "junk.parquet"),
        (parquet(tmp_path / "nan.parquet", [1, 2], vector=[[1.0, 2], [None, 2]]), "nan.parquet, row 2"),
        (parquet(tmp_path / "null.parquet", [1, 2], vector=[[1.0, 2], None]), "null.parquet, row 2"),
        (parquet(tmp_path / "short.parquet", [1, 2], vector=[[1.0, 2], [1.0]]), "short.parquet, row 2"),
        (parquet(tmp_path / "names.parquet", [1], id=["a"]), "names.parquet: the ids are of type string"),
        (tmp_path / "no_ids.parquet", "no column _id or id"),
        (tmp_path / "absent*.parquet", "no Parquet file"),
        (7, "load takes paths"),
    ]:
        with pytest.raises(favor.InvalidInput, match=message):
            collection.load([good, bad])
    assert (stored(path), collection.schema, staged_files(path)) == ({}, {}, [])


def test_an_error_arrives_even_if_its_cause_cannot_be_pickled(client):
    def fail():
        import threading

        import tblib.pickling_support

        tblib.pickling_support.install()  # Dask does so on import, for the classes defined by then
        raise favor.InvalidInput("the message") from ValueError(threading.Lock())

    with pytest.raises(favor.InvalidInput, match="the message"):
        Cluster(client, 1).call(fail)


@pytest.mark.slow
def test_an_error_does_not_pass_the_commands_flags_off_as_arguments(create, tmp_path):
    collection, file = create(shards=1), parquet(tmp_path / "rows.parquet", [1])
    for name in ("id", "vector"):
        with pytest.raises(favor.InvalidInput, match=f"rows.parquet: {name}=nope: no such column among id, vector$"):
            collection.load(file, **{name: "nope"})
    with pytest.raises(favor.InvalidInput, match=r"the id is missing.*flags of `favor import`"):
        collection.load(parquet(file, [1, 2], id=[1, None]))


@pytest.mark.slow
def test_vectors_of_two_models_are_refused(create, tmp_path):
    for model in "ab":
        with favor.create(tmp_path / model, 2) as plain:
            plain.upsert([model], points(1))
            plain.metadata[MODEL_KEY] = model
        succeed("export", tmp_path / model, tmp_path / f"{model}.parquet")
    collection = create(shards=1)
    with pytest.raises(favor.InvalidInput, match="different models cannot be compared: a, b"):
        collection.load(tmp_path)
    assert collection.load([tmp_path / "a.parquet"] * 2) == 2
    with pytest.raises(favor.InvalidInput, match="different models cannot be compared: a, b"):
        collection.load(tmp_path / "b.parquet")


@pytest.mark.slow
def test_an_export_loads_as_the_same_rows(create, path, tmp_path):
    records = [{"doc": {"a": [1]}, "tags": ["x"]}, {"doc": {"b": "c"}}]
    with favor.create(tmp_path / "plain", 2, "dot") as plain:
        plain.upsert(["a", "b"], points(2), records)
        plain.metadata["note"] = "kept"
    succeed("export", tmp_path / "plain", tmp_path / "rows.parquet")
    collection = create(metric="dot")
    collection.load(str(tmp_path / "*.parquet"))
    assert (stored(path), dict(collection.metadata)) == (dict(zip("ab", records, strict=True)), {"note": "kept"})


@pytest.mark.slow
def test_a_dask_frame_is_loaded_by_its_partitions(create, path):
    rows = pandas.DataFrame({"emb": list(points(40)), "n": range(40)}, index=pandas.Index(range(100, 140), name="key"))
    collection = create()
    with pytest.raises(favor.InvalidInput, match="convert-string"):
        collection.load(dask.dataframe.from_pandas(rows, npartitions=4), id="key")
    with dask.config.set({"dataframe.convert-string": False}):
        frame = dask.dataframe.from_pandas(rows, npartitions=4)
        with pytest.raises(favor.InvalidInput, match="id= must name one of the frame's columns: emb, n, key"):
            collection.load(frame)
        with pytest.raises(favor.InvalidInput, match=r"partition 0: .*reserved"):
            collection.load(frame.assign(_n=1), id="key")
        assert collection.load(frame[frame.n >= 15], id="key") == 25
    assert stored(path) == {100 + n: {"n": n} for n in range(15, 40)}
    assert (collection.get(range(115, 140)).vectors == points(40)[15:]).all()


def with_vectors(frame):
    """As a step that embeds would add them."""
    return frame.map_partitions(
        lambda part: part.assign(emb=list(points(len(part)))), meta=frame._meta.assign(emb=None)
    )


@pytest.mark.parametrize("lazily", [False, True])
def test_values_that_dask_printed_are_refused_and_otherwise_keep_their_types(create, path, lazily):
    columns = {"tags": [["a"], []], "meta": [{"a": 1}, None], "sold": [True, None], "text": ['{"a": 1}', '["b"]']}
    rows = pandas.DataFrame({"id": [1, 2], **columns})

    def frame():
        if lazily:
            return with_vectors(dask.dataframe.from_map(lambda _: rows, [0]))
        return with_vectors(dask.dataframe.from_pandas(rows, npartitions=1))

    collection = create()
    for name in ("tags", "meta", "sold"):
        with pytest.raises(favor.InvalidInput, match=f"column {name} .*convert-string"):
            collection.load(frame()[["id", "emb", name]])
    assert collection.load(frame()[["id", "emb", "text"]]) == 2
    with dask.config.set({"dataframe.convert-string": False}):
        collection.load(frame())
    assert stored(path) == {row + 1: present({name: it[row] for name, it in columns.items()}) for row in range(2)}


@inline_too
def test_partitioned_folders_are_loaded_with_their_column(create, path, tmp_path):
    rows = pandas.DataFrame({"id": range(4), "emb": list(points(4)), "lang": ["en", "no", "en", "no"]})
    rows.to_parquet(tmp_path / "set", partition_cols=["lang"])
    collection = create()
    assert collection.load(tmp_path / "set") == collection.load(tmp_path / "**" / "*.parquet") == 4
    assert stored(path) == {row: {"lang": lang} for row, lang in enumerate(rows.lang)}
