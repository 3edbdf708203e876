"""`ANY` and `$elemMatch` against plain Python, on random lists, filters and writes."""

import operator
import random

import pytest

import favor
from oracle import Mirror, random_vectors

ROWS = 4300  # enough for the table to have a sample
COMPARISONS = {"=": ("$eq", operator.eq), "<": ("$lt", operator.lt), ">=": ("$gte", operator.ge)}
MEMBERS = {"size": ["S", "M", "L"], "stock": range(4), "price": range(500)}


def element(chance, depth):
    if chance.random() < 0.05:
        return chance.choice([None, 1, "M", [{"size": "M"}]])
    made = {name: chance.choice(values) for name, values in MEMBERS.items() if chance.random() < 0.85}
    return {**made, "v": elements(chance, depth - 1)} if depth and chance.random() < 0.3 else made


def elements(chance, depth=1):
    if chance.random() < 0.05:
        return element(chance, depth)
    length = 150 if chance.random() < 0.001 else chance.choice([0, 1, 1, 2, 2, 3, 6])
    return [element(chance, depth) for _ in range(length)]


def record(chance):
    # `rare` is kept as a sparse run.
    return {name: {"v": elements(chance)} for name, share in (("m", 0.9), ("rare", 0.01)) if chance.random() < share}


def documents(holder):
    found = (holder or {}).get("v")
    return [each for each in (found if isinstance(found, list) else [found]) if isinstance(each, dict)]


def condition(chance, depth):
    """(text, dict, truth), where `truth(element, unknown)` gives `unknown` for a comparison with a missing member."""
    choice = chance.choice(["leaf", "AND", "AND", "OR", "NOT", "ANY"] if depth else ["leaf"])
    if choice == "leaf":
        name, symbol = chance.choice(list(MEMBERS)), chance.choice(list(COMPARISONS))
        value, (spelling, holds) = chance.choice(MEMBERS[name]), COMPARISONS[symbol]
        return (
            f"{name} {symbol} {value!r}",
            {name: {spelling: value}},
            lambda one, unknown: holds(one[name], value) if name in one else unknown,
        )
    text, keys, truth = condition(chance, depth - 1)
    if choice == "NOT":
        return f"NOT ({text})", {"$not": keys}, lambda one, unknown: 1 - truth(one, unknown)
    if choice == "ANY":
        return (
            f"ANY v ({text})",
            {"v": {"$elemMatch": keys}},
            lambda one, unknown: any(truth(each, unknown) == 1 for each in documents(one)),
        )
    other_text, other_keys, other_truth = condition(chance, depth - 1)
    join = min if choice == "AND" else max
    return (
        f"({text}) {choice} ({other_text})",
        {f"${choice.lower()}": [keys, other_keys]},
        lambda one, unknown: join(truth(one, unknown), other_truth(one, unknown)),
    )


def filters(chance, count):
    """Each with a test of a row's attributes."""
    for _ in range(count):
        text, keys, truth = condition(chance, chance.randint(1, 3))
        column, negated, unknown = chance.choice(["m", "m", "rare"]), chance.random() < 0.25, chance.choice([0, 0.5])
        if unknown:
            where = f"{'NOT ' * negated}ANY {column}.v ({text})"
        else:
            where = {f"{column}.v": {"$not": {"$elemMatch": keys}} if negated else {"$elemMatch": keys}}

        def matches(row, truth=truth, column=column, negated=negated, unknown=unknown):
            return any(truth(each, unknown) == 1 for each in documents(row.get(column))) != negated

        yield where, matches


@pytest.mark.parametrize(
    ("seed", "count"), [(0, 5), *(pytest.param(seed, 60, marks=pytest.mark.slow) for seed in (1, 2))]
)
def test_random_filters_on_written_patched_and_folded_rows(tmp_path, seed, count):
    chance = random.Random(seed)
    mirror = Mirror(tmp_path / "elements.favor")

    def check():
        for at, (where, matches) in enumerate(filters(chance, count)):
            if at % 5 == 0:
                mirror.check(where, matches)
            expected = sorted(id for id, (_, row) in mirror.rows.items() if matches(row))
            scanned = [id for rows in mirror.collection.scan(where, select=()) for id in rows.ids.tolist()]
            assert scanned == expected, where
            few = {"_id": {"$in": [*expected[:40], *range(40)]}}
            assert mirror.collection.count(favor.all_of(where, few)) == len({*expected[:40], *range(40)} & {*expected})

    def write():
        for size in (200, 3):
            ids = chance.sample(sorted(mirror.rows), size)
            values = [record(chance).get("m") for _ in ids]
            mirror.collection.update(ids, {"m": values})
            for id, value in zip(ids, values, strict=True):
                mirror.rows[id] = (mirror.rows[id][0], {**mirror.rows[id][1], "m": value})
        mirror.delete(chance.sample(sorted(mirror.rows), 20))
        mirror.upsert(chance.sample(range(2 * ROWS), 70), random_vectors(70, 1), [record(chance) for _ in range(70)])

    mirror.upsert(range(ROWS), random_vectors(ROWS), [record(chance) for _ in range(ROWS)])
    check()
    write()
    check()
    mirror.collection.optimize()
    mirror.reopen()
    check()
    write()
    check()
    mirror.collection.close()


def test_words_in_elements_and_a_filter_s_own_terms_are_stored_by_a_fold(tmp_path):
    rows = range(2200)
    notes = [{"v": [{"note": f"red {row}", "n": row % 2}, {"note": f"blue {row}", "n": 2}]} for row in rows]
    counts = [
        ("ANY m.v (note HAS WORDS 'RED' AND n = 1)", 1100),
        ("ANY m.v (note HAS PHRASE 'blue 7' AND n = 2)", 1),
        ("ANY m.v (note HAS WORDS 'blue' AND n < 2)", 0),
        ({"m.v.note": {"$text": {"all": "the blues red 7", "stemmer": "english", "stop_words": ["the"]}}}, 1),
    ]
    with favor.create(tmp_path / "c", 2, graph=False) as written:
        written.upsert(rows, random_vectors(len(rows), dim=2), {"m": notes})
        assert [(where, written.count(where)) for where, _ in counts] == counts
        written.optimize()
    with favor.open(tmp_path / "c") as opened:
        stored = opened.info()["text_index_bytes"]
        assert [(where, opened.count(where)) for where, _ in counts] == counts
        assert opened.info()["text_index_bytes"] == stored > 0


def test_elements_nest_as_deep_as_brackets_do(empty):
    document = {"x": 1}
    for _ in range(90):
        document = {"v": [document, {}]}
    empty.upsert([1], [[0, 0]], {"m": [document]})
    assert [empty.count(f"ANY m.v ({'ANY v (' * depth}x = 1){')' * depth}") for depth in (88, 89, 199)] == [0, 1, 0]
    with pytest.raises(favor.FilterError, match="nested more than 200"):
        empty.count(f"ANY m.v ({'ANY v (' * 200}x = 1){')' * 200}")


@pytest.mark.parametrize(
    ("name", "suggestion"),
    [
        ("price", "payload.price"),
        ("prise", "payload.price"),
        ("stock", "payload.variants.stock"),
        ('"list price"', 'payload."list price"'),
        ("Tenatn", "tenant"),
        ("colour", None),
        ("x", None),
    ],
)
def test_a_suggested_name_is_a_near_one_or_none(empty, name, suggestion):
    payload = {"price": 1, "list price": 2, "variants": [{"stock": 3}]}
    empty.upsert([1], [[0, 0]], [{"tenant": 1, "y": 1, "payload": payload}])
    for call in (empty.count, lambda where: empty.search([0, 0], where=where)):
        with pytest.raises(favor.FilterError, match="no column") as refusal:
            call(f"{name} < 50")
        assert (f"did you mean '{suggestion}'?" in str(refusal.value)) == (suggestion is not None)
        assert ("did you mean" in str(refusal.value)) == (suggestion is not None)
