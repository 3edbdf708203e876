# ruff: noqa: RUF001
"""Telling Windows code pages apart.

charset-normalizer knows scripts well but often confuses the Latin pages, so those are judged by their alphabets.
"""

from __future__ import annotations

import re
from collections import Counter

from favor._extras import require

_WESTERN = "cp1252"
# For each Latin page, the common letters outside ASCII of each of its main languages.
_ALPHABETS = {
    _WESTERN: ("äöüßé", "àâçéèêëîïôœùûü", "áéíóúüñ¿¡ªº", "áàâãçéêíóôõúªº", "àèéìòù", "åäöæøé", "éèëïö"),
    "cp1250": ("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíľňóôšťúýž", "áéíóöőúüű", "čćđšž", "ăâîşţ"),
    "cp1254": ("çğıİöşüâîû",),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž", "äõöüšž"),
}
_OTHER_SCRIPTS = ("cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gb18030", "cp949", "cp950")
# These have the same byte in every Latin page.
_PUNCTUATION = "€‚„…‘’“”•–—™\xa0§©«»®°±µ·×"
# Pounds, yen, fractions and square metres. Away from a number, the same bytes are Polish letters.
_MEASURES = re.compile(rb"[\xa3\xa5] ?\d|\d ?(?:[\xa3\xbc-\xbe]|c?m[\xb2\xb3])")
# A few letters may be of a foreign name.
_NATIVE_SHARE = 0.88
# Of lines, that may look odd in Western text.
_ODD_SHARE = 0.03
# Western names from several countries can pass for Czech or Hungarian by chance, but not with this many letters that
# differ between the two pages, and this much more of the letters explained.
_TELLING_LETTERS = 2
_CLEAR_LEAD = 0.15
# What Western text lacks and other pages, read as Western, are full of: accented letters in a row, a sign in a word.
_NOT_WESTERN = re.compile(r"[À-ÿ]{3}|[a-zà-ÿ][ƒ†‡ˆ‰‹›˜¡-¨¬¯³¸¹¼-¿÷]|[ƒ†‡ˆ‰‹›˜¢-¨¬¯³¸¹¼-¾÷][A-Za-zÀ-ÿ]|[ýþ\ufffd]")


def guess_code_page(sample: bytes) -> str | None:
    """The page of some lines of text that are not ASCII, or None if they do not tell."""
    texts = {page: _MEASURES.sub(b"", sample).decode(page, errors="replace") for page in _ALPHABETS}
    shares = {page: _share_of_one_language(text, _ALPHABETS[page]) for page, text in texts.items()}
    fitting = [page for page, share in shares.items() if share >= max(_NATIVE_SHARE, *shares.values())]
    if _WESTERN in fitting:
        return _WESTERN
    may_be_western = len(_NOT_WESTERN.findall(texts[_WESTERN])) < _ODD_SHARE * sample.count(b"\n")
    if fitting:
        differences = len(set(texts[fitting[0]]) - set(texts[_WESTERN]))
        close = differences < _TELLING_LETTERS or shares[fitting[0]] < shares[_WESTERN] + _CLEAR_LEAD
        by_chance = may_be_western and differences and close
        return fitting[0] if len({texts[page] for page in fitting}) == 1 and not by_chance else None
    if may_be_western:
        return _WESTERN
    found = require("charset_normalizer", "files").from_bytes(sample, cp_isolation=list(_OTHER_SCRIPTS))
    best = found.best()
    # Without the letters of a known language behind it, one reading among several is only a guess.
    if best is None or (best.coherence == 0 and len(found) > 1):
        return None
    # In a script of its own, such letters stand together. Accents stand alone.
    together = sum(map(len, re.findall(r"[^\0-\x7f]{2,}", str(best))))
    return str(best.encoding) if 2 * together > len(re.findall(r"[^\0-\x7f]", str(best))) else None


def _share_of_one_language(text: str, alphabets: tuple[str, ...]) -> float:
    counts = Counter(character for character in text if not character.isascii() and character not in _PUNCTUATION)
    natives = (sum(counts[letter] for letter in {*alphabet, *alphabet.upper()}) for alphabet in alphabets)
    return max(natives) / counts.total() if counts else 1
