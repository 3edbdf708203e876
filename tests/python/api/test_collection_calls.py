"""The calls on a collection, other than searches."""

import errno
import pickle
import subprocess
import sys
from datetime import datetime, timezone

import numpy as np
import pytest

import favor
from favor._extras import require
from oracle import DIM, ROUTES, random_vectors


def test_settings_and_answers_survive_reopening(tmp_path):
    vectors = random_vectors(3000)
    with favor.create(tmp_path, DIM, "cosine", columns={"x": "list[int64]"}, m=8, ef_construction=30, seed=5) as made:
        made.upsert(range(len(vectors)), vectors)
        made.optimize()
        answers = [made.search(vectors[:20] + 1, route=route).ids for route in ROUTES]
    with favor.open(tmp_path) as opened:
        assert (opened.dim, opened.metric, opened.schema) == (DIM, "cosine", {"x": "list[int64]"})
        expected = {"m": 8, "ef_construction": 30, "seed": 5, "rows": 3000, "id_type": "int64", "path": str(tmp_path)}
        assert opened.info().items() >= expected.items()
        assert opened.info()["kernel_level"] in ("scalar", "avx2", "avx512", "neon")
        assert np.array_equal([opened.search(vectors[:20] + 1, route=route).ids for route in ROUTES], answers)


def test_create_refuses_a_used_path_unless_told_to_open_what_agrees(shop):
    path = shop.info()["path"]
    shop.close()
    with pytest.raises(favor.Error):
        favor.create(path, 2)
    with pytest.raises(favor.InvalidInput):
        favor.create(path, 3, exist_ok=True)
    assert len(favor.create(path, 2, exist_ok=True)) == 4


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"dim": 0}, "dim"),
        ({"dim": 16_385}, "16,?384"),
        ({"dim": "2"}, "dim"),
        ({"metric": "manhattan"}, "manhattan"),
        ({"columns": {"x": "decimal"}}, "decimal"),
        ({"columns": ["x"]}, "columns"),
        ({"exist_ok": "no"}, "exist_ok"),
        ({"path": "a\0b"}, "path"),
        ({"path": 5}, "path"),
    ],
)
def test_a_wrong_setting_is_named(arguments, cause):
    with pytest.raises(favor.InvalidInput, match=cause):
        favor.create(**{"path": None, "dim": 2} | arguments)


def test_get_keeps_the_order_asked_and_skips_unknown_ids(shop):
    rows = shop.get([3, 99, 1])
    assert (rows.ids.tolist(), rows.vectors.tolist()) == ([3, 1], [[6, 8], [0, 0]])
    assert rows.attributes == {"price": [30, 10], "brand": ["b", "a"], "tags": [["new"], ["sale"]]}
    assert shop.get([3], vectors=False).vectors is None
    assert (np.int32(3) in shop, 99 in shop) == (True, False)


def test_the_last_of_a_repeated_id_wins(empty):
    empty.upsert([1, 1], [[1, 0], [2, 0]], {"x": [1, 2]})
    assert (len(empty), empty.get(1).vectors.tolist(), empty.get(1).attributes) == (1, [[2, 0]], {"x": [2]})


def test_update_changes_only_what_each_row_names(shop):
    assert shop.update([1, 2], [{"price": None}, {"brand": "c"}]) == 2
    assert shop.get([1, 2], select=["price", "brand"]).attributes == {"price": [None, 20], "brand": ["a", "c"]}


@pytest.mark.parametrize(
    "value", [True, 7, 0.5, "ab", "", np.float32(0.5), np.str_("ab"), datetime(2026, 1, 31, tzinfo=timezone.utc)]
)
def test_update_gives_a_single_value_to_every_row(shop, value):
    assert shop.update([1, 3], {"new": value, "brand": None, "price": [1, 3]}) == 2
    expected = {"new": [value, None, value], "brand": [None, "a", None], "price": [1, 20, 3]}
    assert shop.get([1, 2, 3], select=list(expected)).attributes == expected


@pytest.mark.parametrize(
    ("ids", "reached"), [(2, 1), (np.int64(2), 1), (np.arange(1, 4), 3), (range(1, 3), 2), (iter([1, 4]), 2), ([], 0)]
)
def test_a_single_value_goes_with_ids_in_every_form(shop, ids, reached):
    assert shop.update(ids, {"price": 0}) == shop.count("price = 0") == reached


@pytest.mark.parametrize("ids", [None, 1.5, np.array(2)])
def test_wrong_ids_are_named_beside_a_single_value(shop, ids):
    with pytest.raises(favor.InvalidInput, match="ids"):
        shop.update(ids, {"price": 0})


def test_a_batch_gives_a_single_value_to_a_single_string_id(empty):
    with empty.batch() as batch:
        batch.upsert(["ab", "cd"], np.eye(2))
        batch.update("ab", {"name": "xyz"})
    assert empty.get(["ab", "cd"]).attributes == {"name": ["xyz", None]}


@pytest.mark.parametrize("attributes", [{"tags": ["sale"]}, {"meta": {"a": 1, "b": 2}}, {"price": "cheap"}])
def test_update_repeats_no_list_no_dict_and_no_value_of_another_type(shop, attributes):
    with pytest.raises(favor.InvalidInput, match=next(iter(attributes))):
        shop.update([1, 2], attributes)


def test_update_refuses_or_skips_unknown_ids(shop):
    with pytest.raises(favor.InvalidInput, match="99"):
        shop.update([1, 99], {"price": [0, 0]})
    assert shop.count("price = 0") == 0
    assert shop.update([1, 99], {"price": [0, 0]}, missing="skip") == shop.count("price = 0") == 1


def test_delete_takes_the_rows_that_both_arguments_name(shop):
    assert shop.delete([2, 3, 99], where="brand = :brand", params={"brand": "a"}) == 1
    assert shop.delete([], where="brand = 'a'") == 0
    assert shop.get(range(5)).ids.tolist() == [1, 3, 4]


@pytest.mark.parametrize(
    "arguments",
    [{}, {"where": ""}, {"where": " "}, {"where": {}}, {"where": favor.all_of()}, {"ids": [1], "where": ""}],
)
def test_delete_without_a_condition_is_refused(shop, arguments):
    with pytest.raises(favor.InvalidInput, match="condition"):
        shop.delete(**arguments)
    with pytest.raises(favor.InvalidInput, match="condition"), shop.batch() as batch:
        batch.delete(**arguments)
    assert len(shop) == 4


def test_scan_gives_pieces_of_the_state_at_its_call(shop):
    pieces = shop.scan("_id != 3", vectors=True, batch_size=2)
    shop.delete([1, 4])
    assert [piece.vectors.tolist() for piece in pieces] == [[[0, 0], [3, 4]], [[9, 12]]]
    assert [(row.id, row.vector) for piece in shop.scan(after=2) for row in piece] == [(3, None)]


def test_a_batch_is_committed_at_the_end_of_its_block(shop):
    with shop.batch() as batch:
        batch.add_column("weight", "float64")
        batch.upsert([5], [[1, 1]])
        batch.update([5], {"weight": [2]})
        batch.delete(where="brand = 'a'")
        batch.set_metadata("source", "test")
        assert (len(shop), dict(shop.metadata)) == (4, {})
    assert repr(shop.get(range(9)).attributes["weight"]) == "[None, None, 2.0]"
    assert shop.metadata == {"source": "test"}
    with pytest.raises(favor.InvalidInput, match="ended"):
        batch.delete([3])


def test_an_exception_discards_the_whole_batch(shop):
    with pytest.raises(ZeroDivisionError), shop.batch() as batch:
        batch.delete([1])
        batch.upsert([5], [[1, 1 / 0]])
    with pytest.raises(favor.InvalidInput), shop.batch() as batch:
        batch.delete([1])
        batch.update([1], {"price": [1]})
    assert shop.get(range(9)).ids.tolist() == [1, 2, 3, 4]


def test_columns_can_be_added_widened_and_dropped(shop):
    shop.add_column("added", "timestamp")
    shop.update([1], {"price": [9.5]})
    shop.drop_column("brand")
    assert shop.schema == {"price": "float64", "tags": "list[string]", "added": "timestamp"}
    shop.add_column("brand", "int64")
    assert shop.count("brand IS NULL") == 4


def test_metadata_is_a_durable_mapping_of_strings(shop):
    shop.metadata.update(model="small", note="")
    assert shop.metadata.pop("note") == ""
    with pytest.raises(KeyError):
        del shop.metadata["note"]
    for value in (5, None):
        with pytest.raises(favor.InvalidInput, match="string"):
            shop.metadata["model"] = value
    assert favor.open(shop.info()["path"], read_only=True).metadata == {"model": "small"}


def test_a_snapshot_and_a_backup_keep_their_state(shop, tmp_path):
    snapshot = shop.snapshot()
    shop.backup(tmp_path / "copy")
    shop.delete([1])
    with pytest.raises(favor.ReadOnly):
        snapshot.delete([2])
    assert (len(shop), len(snapshot), len(favor.open(tmp_path / "copy"))) == (3, 4, 4)


def test_calls_after_close_raise(shop):
    assert "4 rows" in repr(shop)
    shop.close()
    for call in (shop.count, shop.info, shop.optimize, lambda: shop.search([0, 0]), lambda: shop.delete([1])):
        with pytest.raises(favor.InvalidInput, match="closed"):
            call()
    assert "closed" in repr(shop)


def test_damage_is_reported_with_the_files_name(shop, tmp_path):
    shop.optimize()
    shop.verify()
    shop.close()
    largest = max((tmp_path / "shop.favor").iterdir(), key=lambda file: file.stat().st_size)
    content = bytearray(largest.read_bytes())
    content[len(content) // 2] ^= 1
    largest.write_bytes(content)
    with pytest.raises(favor.Corrupt, match=largest.name):
        favor.open(largest.parent).verify()


def test_storage_errors_are_os_errors_with_their_number(tmp_path):
    with pytest.raises(favor.NotFound, match="absent"):
        favor.open(tmp_path / "absent")
    (tmp_path / "file").touch()
    with pytest.raises(OSError) as caught:
        favor.create(tmp_path / "file" / "below", 2)
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (type(copy), copy.errno, str(copy)) == (favor.StorageError, errno.ENOTDIR, str(caught.value))


def test_every_error_can_be_pickled():
    errors = [kind for kind in vars(favor).values() if isinstance(kind, type) and issubclass(kind, Exception)]
    assert len(errors) == 9
    for kind in errors:
        copy = pickle.loads(pickle.dumps(kind("cause")))
        assert (type(copy), str(copy), isinstance(copy, favor.Error)) == (kind, "cause", True)


def test_a_missing_extra_gives_the_command_that_installs_it():
    with pytest.raises(ImportError, match=r"in your clone of favor, run: pip install '\.\[files\]'"):
        require("favor_has_no_such_module", "files")


def test_importing_favor_loads_no_other_package_than_numpy():
    code = "import sys, numpy; before = set(sys.modules); import favor; print(*set(sys.modules) - before)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {name.split(".")[0] for name in loaded} - sys.stdlib_module_names == {"favor"}
