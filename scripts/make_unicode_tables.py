"""Writes src/text/unicode_tables.h from the Unicode Character Database. Usage: make_unicode_tables.py DIRECTORY

DIRECTORY is /usr/share/unicode of Debian 12's package unicode-data. A change to the tables changes the words in stored
indexes, so it needs a new kAnalyserVersion.
"""

import sys
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

VERSION = "15.0.0"
OUTPUT = Path(__file__).parent.parent / "src/text/unicode_tables.h"
CODE_POINTS = 0x110000
PROPERTY_BLOCK_BITS = 7
MAPPING_BLOCK_BITS = 6

Text = tuple[int, ...]


def codes(text: str) -> Text:
    return tuple(map(ord, text))


def between(*bounds: tuple[int, int]) -> set[int]:
    return {code for first, last in bounds for code in range(first, last + 1)}


# Marks that writers leave out at will: those of Latin, Greek and Cyrillic, Hebrew's and Arabic's vowel points, and
# emoji's skin tones. All other marks are parts of letters.
ACCENTS = between(
    *((0x300, 0x36F), (0x483, 0x489), (0x1AB0, 0x1AFF), (0x1DC0, 0x1DFF), (0x20D0, 0x20FF), (0xFE20, 0xFE2F)),
    *((0x591, 0x5C7), (0x610, 0x61A), (0x64B, 0x65F), (0x670, 0x670), (0x6D6, 0x6ED), (0x1F3FB, 0x1F3FF)),
)
# Letters of their own alphabets, though they decompose: short i, yi and short u.
OWN_LETTERS = {0x439, 0x457, 0x45E}
# Letters that do not decompose, as they are typed on a keyboard that lacks them.
PLAIN_LETTERS = {"ø": "o", "ł": "l", "đ": "d", "ð": "d", "ħ": "h", "ŧ": "t", "\u0131": "i", "æ": "ae", "œ": "oe"}
# Typographers' apostrophes and hyphens.
PLAIN_PUNCTUATION = {0x2018: "'", 0x2019: "'", 0x2BC: "'", 0x2010: "-", 0x2011: "-"}
ZERO_WIDTH_SPACE = 0x200B  # invisible, but it parts words
TATWEEL = 0x640  # only stretches an Arabic word
IOTA_SUBSCRIPT = 0x345  # a mark that folds to a letter, which must wait until the marks are in order
LONGEST_DECOMPOSITION = 4  # two Arabic ligatures hold whole phrases, and would let a text grow elevenfold
DOT_ABOVE = 0x307
FIRST_EMOJI = 0x2300  # pictographs below it, such as the trade mark sign, serve as punctuation
HANGUL_VOWELS_AND_FINALS = between((0x1161, 0x1175), (0x11A8, 0x11C2))


class Database:
    def __init__(self, directory: Path) -> None:
        self.directory = directory
        if f"-{VERSION}.txt" not in (directory / "CaseFolding.txt").read_text(encoding="utf-8").partition("\n")[0]:
            sys.exit(f"{directory} does not hold Unicode {VERSION}")
        self.category = self.values("extracted/DerivedGeneralCategory.txt")
        self.word_break = self.values("auxiliary/WordBreakProperty.txt")
        self.pictographs = self.having("emoji/emoji-data.txt", "Extended_Pictographic")
        self.uncomposed = self.having("DerivedNormalizationProps.txt", "Full_Composition_Exclusion")
        ignorable = self.having("DerivedCoreProperties.txt", "Default_Ignorable_Code_Point")
        self.invisible = (ignorable | {TATWEEL}) - {ZERO_WIDTH_SPACE}
        self.unspaced = (
            self.having("Scripts.txt", "Han", "Hiragana", "Katakana", "Hangul", "Bopomofo")
            | self.having("PropList.txt", "Ideographic")
            | self.having("auxiliary/WordBreakProperty.txt", "Katakana")
            | self.having("LineBreak.txt", "SA")
        )
        self.case = {code: parse(row[1]) for code, row in self.rows("CaseFolding.txt") if row[0] in "CF"}
        self.combining: dict[int, int] = {}
        self.decomposition: dict[int, tuple[str, Text]] = {}
        for code, row in self.rows("UnicodeData.txt"):
            self.combining[code] = int(row[2])
            if row[4]:
                tag, _, parts = row[4].rpartition(">")
                self.decomposition[code] = (tag.lstrip("<"), parse(parts))

    def rows(self, name: str) -> Iterator[tuple[int, list[str]]]:
        for line in (self.directory / name).read_text(encoding="utf-8").splitlines():
            span, *fields = (field.strip() for field in line.partition("#")[0].split(";"))
            if span:
                first, _, last = span.partition("..")
                for code in range(int(first, 16), int(last or first, 16) + 1):
                    yield code, fields

    def values(self, name: str) -> dict[int, str]:
        return {code: row[0] for code, row in self.rows(name)}

    def having(self, name: str, *values: str) -> set[int]:
        return {code for code, row in self.rows(name) if row[0] in values}


def parse(text: str) -> Text:
    return tuple(int(part, 16) for part in text.split())


def folded(data: Database, code: int) -> Text:
    """The character decomposed, without its case, and in its ordinary form."""
    if code in data.invisible and data.category[code] != "Cn":
        return ()
    if code in PLAIN_PUNCTUATION:
        return codes(PLAIN_PUNCTUATION[code])
    tag, parts = data.decomposition.get(code, ("", ()))
    # Other compatibility forms would run into the word before them: a trade mark sign, a footnote's number.
    is_variant = tag in ("", "wide", "narrow", "sub") or data.category[code] in (
        "Lu",
        "Ll",
        "Lt",
        "Lm",
        "Lo",
        "Nd",
        "Nl",
    )
    if not (is_variant and 0 < len(parts) <= LONGEST_DECOMPOSITION):
        parts = () if code == IOTA_SUBSCRIPT else data.case.get(code, ())
    return tuple(each for part in parts for each in folded(data, part)) if parts else (code,)


def is_accent(data: Database, code: int) -> bool:
    return code in ACCENTS and data.word_break.get(code) == "Extend"


def unaccented(data: Database, code: int) -> Text:
    if is_accent(data, code):
        return ()
    if chr(code) in PLAIN_LETTERS:
        return codes(PLAIN_LETTERS[chr(code)])
    tag, parts = data.decomposition.get(code, ("", ()))
    if not tag and len(parts) == 2 and is_accent(data, parts[1]) and code not in OWN_LETTERS:
        return unaccented(data, parts[0])
    return (code,)


def compositions(data: Database) -> dict[Text, int]:
    pairs = {
        parts: code
        for code, (tag, parts) in data.decomposition.items()
        if not tag
        and code not in data.uncomposed
        and all(folded(data, part)[:1] == folded_base(data, part) for part in parts)
    }
    # What is left of Turkish's dotted capital I is a plain i.
    return pairs | {(ord("i"), DOT_ABOVE): ord("i")}


def folded_base(data: Database, code: int) -> Text:
    """The start of the canonical decomposition. If folding changes it, the character never occurs in folded text."""
    tag, parts = data.decomposition.get(code, ("", ()))
    return folded_base(data, parts[0]) if parts and not tag else (code,)


def role(data: Database, code: int) -> str:
    word_break = data.word_break.get(code)
    is_alphanumeric = data.category[code][0] in "LN"
    if word_break == "Extend":
        return "Mark"
    if is_alphanumeric and code in data.unspaced:
        return "Unspaced"
    if word_break in ("ALetter", "Hebrew_Letter", "Numeric") and code not in data.unspaced:
        return "Letter"
    if is_alphanumeric or word_break == "Regional_Indicator" or (code in data.pictographs and code >= FIRST_EMOJI):
        return "Symbol"
    return "Separator"


def array(kind: str, name: str, items: Iterable[object]) -> str:
    texts = [str(item) for item in items]
    lines = textwrap.wrap(" ".join(f"{text}," for text in texts), 160, break_long_words=False)
    body = "\n".join(line.replace(" ", "") for line in lines)
    return f"inline constexpr {kind} {name}[] = {{\n{body}\n}};\n"


def numbers(name: str, values: Sequence[int]) -> str:
    bits = next(bits for bits in (8, 16, 32) if max(values) < 1 << bits)
    return array(f"std::uint{bits}_t", name, values)


def two_levels(name: str, values: list[int], bits: int) -> str:
    """Equal blocks are stored once, and the zeros at the end not at all."""
    size = 1 << bits
    end = max(code for code, value in enumerate(values) if value) + 1
    blocks: dict[Text, int] = {}
    index = [blocks.setdefault(tuple(values[at : at + size]), len(blocks)) for at in range(0, end, size)]
    return numbers(f"k{name}Blocks", index) + numbers(f"k{name}Entries", [each for block in blocks for each in block])


def mapping(name: str, changes: dict[int, Text]) -> str:
    """An entry is 0 for no change, or else the place in the pool of a length, which that many characters follow."""
    pool = [0]
    places: dict[Text, int] = {}
    entries = [0] * CODE_POINTS
    for code, text in sorted(changes.items()):
        if text not in places:
            places[text] = len(pool)
            pool += [len(text), *text]
        entries[code] = places[text]
    return two_levels(name, entries, MAPPING_BLOCK_BITS) + array("char32_t", f"k{name}Pool", pool)


def properties(data: Database, seconds: set[int], vanishing: set[int]) -> str:
    records: dict[str, int] = {}

    def record(code: int) -> int:
        word_break = data.word_break.get(code, "Other").replace("_", "").replace("ZWJ", "Zwj")
        word_break = {"CR": "Return", "LF": "LineFeed"}.get(word_break, word_break)
        flags = (code in data.pictographs, code in seconds, code in vanishing)
        fields = [f"WordBreak::k{word_break}", f"Role::k{role(data, code)}", str(data.combining.get(code, 0))]
        return records.setdefault("{" + ",".join([*fields, *(str(flag).lower() for flag in flags)]) + "}", len(records))

    record(CODE_POINTS - 1)  # the unassigned come first
    entries = [record(code) for code in range(CODE_POINTS)]
    return array("Properties", "kProperties", records) + two_levels("Property", entries, PROPERTY_BLOCK_BITS)


def tables(data: Database) -> str:
    assigned = [code for code, category in data.category.items() if category not in ("Cn", "Co", "Cs")]
    folds = {code: text for code in assigned if (text := folded(data, code)) != (code,)}
    pairs = compositions(data)
    survivors = {code for code in assigned if code not in folds} | set(pairs.values())
    plain = {code: text for code in survivors if (text := unaccented(data, code)) != (code,)}
    seconds = {second for _, second in pairs} | HANGUL_VOWELS_AND_FINALS
    return "\n".join(
        [
            f"// Made by scripts/make_unicode_tables.py from the Unicode Character Database {VERSION}. Do not edit.",
            "// The data is copyright Unicode, Inc., and is used under the Unicode licence.",
            '#pragma once\n\n#include <cstdint>\n\n#include "text/unicode.h"\n',
            "// clang-format off\nnamespace favor::unicode_tables {\n",
            f"inline constexpr unsigned kPropertyBlockBits = {PROPERTY_BLOCK_BITS};",
            f"inline constexpr unsigned kMappingBlockBits = {MAPPING_BLOCK_BITS};\n",
            properties(data, seconds, {code for code, text in folds.items() if not text}),
            mapping("Fold", {code: text for code, text in folds.items() if text}),
            mapping("Accent", plain),
            array("Composition", "kCompositions", (f"{{{a},{b},{code}}}" for (a, b), code in sorted(pairs.items()))),
            "}  // namespace favor::unicode_tables\n",
        ]
    )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    OUTPUT.write_text(tables(Database(Path(sys.argv[1]))), encoding="utf-8")
