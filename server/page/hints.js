// In a document, a path that no row has or a value of the wrong type is no error: it matches nothing. These find such
// slips. A hint is { before, typed, after }, its sentence, and perhaps { meant, mended }: the right text, and
// the filter with it.

import { call, post } from "./api.js";

const MOST_HINTS = 3;

const NAME = String.raw`(?:[\p{L}_][\p{L}\p{N}_]*|"(?:[^"]|"")*")`;
// Strings are matched too, so that what is inside them is passed over.
const STRING_OR_PATH = new RegExp(String.raw`'(?:[^']|'')*'|(${NAME}(?:\.${NAME}|\[(?:\d*|\.)\])*)`, "gu");
const COMPARISON = /^(\s*(?:[=!<>]=|<>|[=<>])\s*)('(?:[^']|'')*'|-?\d+(?:\.\d+)?(?![\w.]))/;

function pathsIn(where) {
  const unquoted = (name) => (name.startsWith('"') ? name.slice(1, -1).replaceAll('""', '"') : name);
  return [...where.matchAll(STRING_OR_PATH)]
    .filter((match) => match[1])
    .map(({ 1: text, index }) => ({ text, index, names: text.match(new RegExp(NAME, "gu")).map(unquoted) }));
}

// Insertions, deletions, replacements, and swaps of neighbours.
function editDistance(one, other) {
  const table = Array.from({ length: one.length + 1 }, (_, row) => [row]);
  for (let column = 1; column <= other.length; column++) table[0][column] = column;
  for (let row = 1; row <= one.length; row++) {
    for (let column = 1; column <= other.length; column++) {
      const isSwap = row > 1 && column > 1 && one[row - 1] === other[column - 2] && one[row - 2] === other[column - 1];
      table[row][column] = Math.min(
        table[row - 1][column] + 1,
        table[row][column - 1] + 1,
        table[row - 1][column - 1] + Number(one[row - 1] !== other[column - 1]),
        isSwap ? table[row - 2][column - 2] + 1 : Infinity,
      );
    }
  }
  return table[one.length][other.length];
}

// The key that is spelt most alike, or that has the same last name at another depth.
function nearestKey(keys, names) {
  const [typed, last] = [names.join("."), names.at(-1)].map((text) => text.toLowerCase());
  const allowed = Math.max(1, Math.min(3, Math.floor(last.length / 3)));
  let best = { distance: allowed + 1 };
  for (const key of keys.all) {
    const whole = keys.namesInFilter(key).join(".").toLowerCase();
    const byWhole = Math.abs(whole.length - typed.length) <= allowed ? editDistance(typed, whole) : Infinity;
    const distance = Math.min(byWhole, key.names.at(-1).toLowerCase() === last ? 1 : Infinity);
    if (distance < best.distance) best = { distance, key };
  }
  return best.key;
}

const replaced = (where, index, text, meant) => where.slice(0, index) + meant + where.slice(index + text.length);

const byNames = (keys) => new Map(keys.all.map((key) => [JSON.stringify(keys.namesInFilter(key)), key]));

function pathHint(keys, where, { text, index, names }) {
  const key = nearestKey(keys, names);
  const meant = key && keys.inFilter(key);
  const mended = meant && replaced(where, index, text, meant);
  return { before: "No row has ", typed: text, after: ".", meant, mended };
}

// Only some rows have been seen, so the server has the last word on whether a path exists.
export async function pathHints({ keys, path }, where, signal) {
  const known = byNames(keys);
  const unseen = pathsIn(where).filter(({ names }) => names.length > 1 && !known.has(JSON.stringify(names)));
  const hints = unseen.slice(0, MOST_HINTS).map(async (found) => {
    const { result } = await call(post(`${path}/points/count`, { where: `${found.text} IS NOT NULL` }), signal);
    return result.count === 0 ? [pathHint(keys, where, found)] : [];
  });
  return (await Promise.allSettled(hints)).flatMap(({ value }) => value ?? []);
}

// The same value as the only kind that the key has been seen to hold, if it is of another.
function retyped(types, literal) {
  const holdsOnly = (...kinds) => types.size > 0 && [...types].every((type) => kinds.includes(type));
  if (!literal.startsWith("'")) return holdsOnly("string") && ["strings", `'${literal}'`];
  const bare = literal.slice(1, -1);
  if (holdsOnly("bool")) return /^(true|false)$/i.test(bare) && ["bools", bare];
  return holdsOnly("integer", "float") && /^-?\d+(\.\d+)?$/.test(bare) && ["numbers", bare];
}

export function typeHints({ keys }, where) {
  const known = byNames(keys);
  const hints = pathsIn(where).flatMap(({ text, index, names }) => {
    const key = known.get(JSON.stringify(names));
    const [, operator, literal] = where.slice(index + text.length).match(COMPARISON) ?? [];
    const [kind, value] = (key && literal && retyped(key.types, literal)) || [];
    if (!kind) return [];
    const meant = text + operator + value;
    const mended = replaced(where, index, text + operator + literal, meant);
    return [{ before: "In the rows seen so far, ", typed: text, after: ` holds ${kind}.`, meant, mended }];
  });
  return hints.slice(0, MOST_HINTS);
}
