"""`favor import` of a folder."""

import os
import shutil
import sys
import unicodedata
import zlib

import numpy as np
import pytest

import favor
from command_support import ask, refusal, run, succeed, utc, write
from document_support import docx, paragraph, pdf
from favor import _embedding
from favor._files.documents.reading import Document, read
from favor._files.documents.splitting import Splitter

TABLE = f"<w:tbl><w:tr><w:tc>{paragraph('Oslo')}</w:tc><w:tc>{paragraph('90 euros')}</w:tc></w:tr></w:tbl>"
FILES = {
    "bees.md": "---\ntitle: Keeping bees\n---\n# Hives\n\nA colony needs a dry hive for the winter.\n",
    "git/undo.TXT": "To take back the last commit, run git revert.\n",
    "tea.html": "<title>Tea &amp; more</title><script>go()</script><nav>Home</nav><p>Steep <b>green</b> tea briefly.",
    "car.pdf": pdf(["Change the oil every year."], [], ["Inflate the tyres", "to 2.4 bar."], title="Car manual"),
    "travel.docx": docx(paragraph("Expenses", "Heading1"), paragraph("Hotels are paid back."), TABLE),
}
PROSE = "Café “crème” costs €3 — déjà vu.\nThe naïve garçon served it à la carte.\n"


def vector_of(text):
    return np.random.default_rng(zlib.crc32(text.encode())).normal(size=8).astype(np.float32)


class Words:
    """A model whose tokens are words. It records what it embeds."""

    metric, max_tokens = "l2", 16

    def __init__(self):
        self.seen, self.stop_at = [], None

    def encode(self, texts, *, queries):
        if self.stop_at in texts:
            raise KeyboardInterrupt
        self.seen += [text for text in texts if text != "a"]  # which finds the size
        return np.array([vector_of(text) for text in texts])

    def count_tokens(self, text):
        return len(text.split())


@pytest.fixture
def model(monkeypatch):
    words = Words()
    monkeypatch.setattr(_embedding.Embedder, "_load", lambda *_: words)
    return words


@pytest.fixture
def place(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path / "notes"


def fill(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        write(folder / name, content)


def rows():
    with favor.open("c", read_only=True) as collection:
        found = [row for piece in collection.scan(vectors=True) for row in piece]
    return sorted(found, key=lambda row: (row.attributes["path"], row.attributes["passage"]))


def texts():
    """Each file's passages, whose vectors must be the right ones."""
    by_path = {}
    for row in rows():
        assert row.vector.tolist() == vector_of(row.attributes["text"]).tolist()
        by_path.setdefault(row.attributes["path"], []).append(row.attributes["text"])
    return by_path


def test_each_format_is_read_and_answers_a_question(place):
    fill(place, FILES | {".git/x.md": "hidden", "~$travel.docx": "lock", "photo.jpg": "", "empty.md": ""})
    os.utime(place / "bees.md", (0, 86400))
    assert "not documents: 1 .jpg" in succeed("import", "c", "notes").err
    assert [tuple(map(row.attributes.get, ("path", "title", "page", "text"))) for row in rows()] == [
        ("bees.md", "Keeping bees", None, "# Hives\n\nA colony needs a dry hive for the winter."),
        ("car.pdf", "Car manual", 1, "Change the oil every year."),
        ("car.pdf", "Car manual", 3, "Inflate the tyres to 2.4 bar."),
        ("git/undo.TXT", "undo", None, "To take back the last commit, run git revert."),
        ("tea.html", "Tea & more", None, "Steep green tea briefly."),
        ("travel.docx", "Expenses", None, "# Expenses\n\nHotels are paid back.\n\n| Oslo | 90 euros |\n| --- | --- |"),
    ]
    assert rows()[0].attributes["modified"] == utc(1970, 1, 2)
    assert ask("query", "c", "how much air goes into the wheels?")["hits"][0]["attributes"]["page"] == 3
    with favor.open("c") as docs:
        assert docs.search("honey insects", k=1, select="path").attributes["path"] == ["bees.md"]


@pytest.mark.parametrize(
    "content",
    [
        PROSE.encode("utf-8-sig"),
        PROSE.encode("utf-16"),
        PROSE.encode("cp1252"),
        PROSE.replace("\n", "\r\n").encode(),
        PROSE.replace("\n", "\r").encode(),
        unicodedata.normalize("NFD", PROSE).replace(" ", "\xa0").encode(),
    ],
)
@pytest.mark.parametrize("kind", ["text", "markdown", "html"])
def test_text_reads_the_same_however_it_was_saved(content, kind):
    assert read(content, kind) == read(PROSE.encode(), kind)
    assert "Café “crème” costs €3" in read(content, kind).pages[0][1]


@pytest.mark.parametrize(
    ("content", "kind", "title", "text"),
    [
        ('<meta charset="euc-jp"><h1>日本語</h1>'.encode("euc-jp"), "html", "日本語", "# 日本語"),
        ('<meta charset="iso-8859-1"><p>déjà “vu”'.encode(), "html", "", "déjà “vu”"),
        ('<meta charset="shift_jis"><p>日本語の文章です'.encode(), "html", "", "日本語の文章です"),
        (b'<meta charset="none"><p>max_size * 2', "html", "", "max_size * 2"),
        (
            b"```\n# code\n```\nThe *real* `one`\n===",
            "markdown",
            "The real one",
            "```\n# code\n```\nThe *real* `one`\n===",
        ),
        (
            b"---\nbetween rules\n---\n![](data:image/png;base64,AAAA)",
            "markdown",
            "between rules",
            "---\nbetween rules\n---\n![]()",
        ),
        (b"---\ntitle: 1984\n---\nA novel", "markdown", "1984", "A novel"),
        (b"<details><summary>Why</summary>So</details><footer>End</footer>", "html", "", "Why\n\nSo\n\nEnd"),
        (b"\x1b[1;32mpassed\x1b[0m\n \n", "text", "", "passed"),
        (pdf(["Text"], title="(anonymous)"), "pdf", "", "Text"),
        (docx(paragraph("Text"), title="Stated"), "word", "Stated", "Text"),
        (pdf(["a well-known hyphen-", "ation"]), "pdf", "", "a well-known hyphenation"),
    ],
)
def test_titles_and_text(content, kind, title, text):
    document = read(content, kind)
    assert (document.title, document.pages[0][1]) == (title, text)


@pytest.mark.parametrize(
    ("content", "kind", "cause"),
    [
        (b"", "pdf", "empty"),
        (b"", "word", "empty"),
        (rb"{\rtf1 Text}", "word", "not a .docx file"),
        (FILES["travel.docx"][:-30], "word", "cut short"),
        (b"<font>word " * 1000, "html", "nested too deeply"),
    ],
    ids=range(5),
)
def test_a_damaged_file_is_refused_by_its_cause(content, kind, cause):
    with pytest.raises(favor.InvalidInput, match=cause):
        read(content, kind)


def test_a_guessed_code_page_is_named_and_the_option_leaves_unicode_alone(place, model):
    text = "Дубовый стул, настольная лампа"
    fill(place, {f"{name}.txt": text.encode(name) for name in ("koi8-r", "utf-8", "utf-16")})
    assert ": koi8-r.txt. If letters look wrong, give --encoding" in succeed("import", "c", "notes").err
    assert not succeed("import", "c", "notes", "--sync", "--encoding", "koi8-r").err
    assert [*texts().values()] == [[text]] * 3


@pytest.mark.parametrize("is_markdown", [False, True])
def test_passages_fit_the_model_and_lose_nothing(is_markdown):
    embedder = _embedding.Embedder()
    sections = [f"## Part {part}\n\n" + "Unbelievably, número 12345 overflowed. " * 9 * part for part in range(1, 5)]
    text = "\n\n".join([*sections, "語" * 200])
    passages = Splitter(embedder.count_tokens, 64).passages(Document("", [(None, text)], is_markdown))
    assert "".join("".join(passage.text.split()) for passage in passages) == "".join(text.split())
    assert 48 < max(embedder.count_tokens(passage.text) for passage in passages) <= 64
    assert not is_markdown or all(len(passage.text) > len("## Part 1") for passage in passages)


def test_sync_embeds_only_what_changed(place, model):
    one, two, three = ("one " * 10).strip(), ("two " * 10).strip(), ("three " * 10).strip()
    fill(place, {"a.txt": f"{one}\n\n{two}\n\n{three}", "b.txt": "bee", "c.txt": "sea", "d.txt": "dee", "e.txt": "eel"})
    fill(place, {"f.txt": "old", "g.txt": "gee"})
    succeed("import", "c", "notes", "--sync")
    model.seen.clear()
    before = (place / "f.txt").stat()
    fill(place, {"a.txt": f"{three}\n\n{'four ' * 10}", "new.txt": "news", "e.txt": "", "f.txt": "new"})
    os.utime(place / "f.txt", ns=(before.st_atime_ns, before.st_mtime_ns))
    os.utime(place / "d.txt", (0, 86400))
    (place / "b.txt").unlink()
    (place / "c.txt").rename(place / "moved.txt")
    outcome = ask("import", "c", "notes", "--sync")
    four = ("four " * 10).strip()
    assert model.seen == [four, "new", "news"]
    assert texts() == {"a.txt": [three, four], "d.txt": ["dee"], "f.txt": ["new"], "g.txt": ["gee"]} | {
        "moved.txt": ["sea"],
        "new.txt": ["news"],
    }
    assert rows()[2].attributes["modified"] == utc(1970, 1, 2)
    assert [outcome[name] for name in ("imported", "unchanged", "removed", "embedded", "rows")] == [5, 2, 2, 3, 7]
    version = ask("info", "c")["version"]
    assert ask("import", "c", "notes", "--sync")["imported"] == 0
    assert ask("info", "c")["version"] == version


def test_without_sync_files_are_replaced_and_none_is_removed(place, model):
    fill(place, {"a.txt": "word " * 40, "b.txt": "bee"})
    succeed("import", "c", "notes")
    fill(place, {"a.txt": "short"})
    (place / "b.txt").unlink()
    succeed("import", "c", "notes")
    assert texts() == {"a.txt": ["short"], "b.txt": ["bee"]}


def test_an_interrupted_import_keeps_whole_files_and_goes_on(place, model):
    fill(place, {"a.txt": "ant", "b.txt": "bee", "c.txt": "cat"})
    model.stop_at = "cat"
    assert run("import", "c", "notes").status == 130
    fill(place, {"b.txt": "cat"})
    assert run("import", "c", "notes", "--sync").status == 130
    assert texts() == {"a.txt": ["ant"], "b.txt": ["bee"]}
    fill(place, {"b.txt": "bat"})
    model.stop_at = None
    succeed("import", "c", "notes", "--sync")
    assert model.seen == ["ant", "bee", "bat", "cat"]
    assert texts() == {"a.txt": ["ant"], "b.txt": ["bat"], "c.txt": ["cat"]}


def test_a_file_that_cannot_be_read_is_named_and_keeps_its_passages(place, model, monkeypatch):
    fill(place, FILES | {"link.md": "linked", "pipe.md": "piped"})
    succeed("import", "c", "notes")
    before = texts()
    broken = {"car.pdf": FILES["car.pdf"][:100], "travel.docx": "no zip", "bees.md": b"\x89PNG" + bytes(range(256))}
    broken |= {"scan.pdf": pdf([]), "old.doc": b"\xd0\xcf\x11\xe0"}
    fill(place, broken | {"z.txt": "zoo"})
    for name in ("link.md", "pipe.md"):
        (place / name).unlink()
    (place / "link.md").symlink_to("nowhere")
    os.mkfifo(place / "pipe.md")
    scandir = os.scandir

    def forbid(path):  # root may list any folder
        if str(path).endswith("/git"):
            raise PermissionError(13, "Permission denied", path)
        return scandir(path)

    monkeypatch.setattr(os, "scandir", forbid)
    outcome = succeed("import", "c", "notes", "--sync")
    assert texts() == before | {"z.txt": ["zoo"]}
    for name in (*broken, "link.md", "pipe.md", "git"):
        assert f"Could not read {place}/{name}: " in outcome.err
    assert "OCR" in outcome.err
    assert "8 not read" in outcome.out


def test_a_folder_that_can_be_listed_but_not_entered_stops_nothing_else(place, model, monkeypatch):
    fill(place, {"a.txt": "ant", "shut/inner/b.txt": "bee"})

    def forbidding(call):  # root may enter any folder
        def forbid(path, **options):
            if "shut/" in str(path):
                raise PermissionError(13, "Permission denied", path)
            return call(path, **options)

        return forbid

    for name in ("stat", "lstat", "scandir"):
        monkeypatch.setattr(os, name, forbidding(getattr(os, name)))
    assert "shut/inner: Permission denied" in succeed("import", "c", "notes").err
    assert texts() == {"a.txt": ["ant"]}


def test_folders_share_a_collection_and_one_may_move(place, model):
    fill(place, {"a.txt": "ant", "b.txt": "bee", "c.txt": "cat", "d.txt": "dog"})
    fill(place.with_name("other"), {"a.txt": "ape", os.fsdecode(b"\xff.txt"): "odd"})
    succeed("import", "c", "notes", "other", "--sync")
    model.seen.clear()
    place.rename("moved")
    os.remove("moved/c.txt")
    write(place.with_name("moved") / "d.txt", "doe")
    shutil.rmtree("other")
    assert "other is gone" in succeed("import", "c", "moved", "--sync").err
    assert model.seen == ["doe"]
    assert {path: sorted(each) for path, each in texts().items()} == {
        "a.txt": ["ant", "ape"],
        "b.txt": ["bee"],
        "d.txt": ["doe"],
        "\\xff.txt": ["odd"],
    }


def test_files_may_be_named_one_by_one(place, model):
    fill(place, {"a.md": "ant", "b.md": "bee"})
    succeed("import", "c", "notes/a.md")
    succeed("import", "c", "notes/b.md", "--sync")
    assert ask("import", "c", "notes", "--sync")["unchanged"] == 2
    assert texts() == {"a.md": ["ant"], "b.md": ["bee"]}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["notes", "--embed", "text"], "--embed is for tables"),
        (["notes", "--shards", 2], "--shards is for tables"),
        (["notes", "--language", "klingon"], "english"),
        (["notes", "--dtype", "int8"], "cannot hold"),
        (["notes/photos"], "there are no documents"),
        (["nowhere", "--sync"], "no such file"),
        (["notes/photos/a.csv", "--sync"], "--sync is for a folder of documents"),
        (["notes/broken"], "none of the files could be read"),
    ],
)
def test_a_refused_import_leaves_no_collection(place, model, arguments, cause):
    fill(place, {"a.md": "ant", "photos/a.csv": "a", "broken/a.pdf": "no"})
    assert cause in refusal("import", "c", *arguments)
    assert not os.path.exists("c")


def test_a_collection_of_other_rows_takes_no_documents(place, model):
    fill(place, {"a.md": "ant"})
    with favor.create("c", 8) as other:
        other.upsert(["x"], np.ones((1, 8)))
    assert "does not embed a column 'text'" in refusal("import", "c", "notes")


def test_a_terminal_shows_passages_whole(place, model, monkeypatch, capsys):
    fill(place, {"car.pdf": pdf(["x" * 30 + " tyres"] * 8, title="Car")})
    succeed("import", "c", "notes")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert favor._cli.main(["query", "c", "tyres"]) == 0
    out = capsys.readouterr().out
    assert out.startswith("1. car.pdf, page 1: Car (score ")
    assert out.count("tyres") == 8
