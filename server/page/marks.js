// Pointing at the keywords in a text. Only the server knows the stems, so this goes by how words begin.

import { element } from "./dom.js";

const SHORTEST = 4; // most shorter words are too common to be searched for
const UNSPACED = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{sc=Thai}]/u;

// Null if there are no words. They hold only letters and digits, so none needs escaping.
export function patternOf(keywords) {
  const words = keywords.match(/[\p{L}\p{M}\p{N}]+/gu) ?? [];
  const telling = words.filter((word) => word.length >= SHORTEST || /[^a-z]/i.test(word));
  const choices = (telling.length > 0 ? telling : words).map((word) =>
    UNSPACED.test(word)
      ? word
      : String.raw`(?<![\p{L}\p{N}])${word.replace(/(?<=.{3})(ing|ed|es|s)$/i, "")}[\p{L}\p{M}]*`,
  );
  return choices.length > 0 ? new RegExp(`(${choices.join("|")})`, "iu") : null;
}

export const marked = (text, pattern) =>
  pattern ? text.split(pattern).map((piece, place) => (place % 2 ? element("mark", {}, piece) : piece)) : text;

// `length` characters of a longer text: its start, unless the first keyword comes later.
export function excerpt(text, length, pattern) {
  const found = pattern ? text.search(pattern) : -1;
  const start = found < length * 0.75 ? 0 : Math.floor(found - length / 4);
  const piece = text.slice(start, start + length).replace(/^\p{Cs}|\p{Cs}$/gu, "");
  return `${start > 0 ? "…" : ""}${piece}${start + length < text.length ? "…" : ""}`;
}
