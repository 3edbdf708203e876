// A path that no row has is no error to the server: it matches nothing. These find such paths, and what was meant.

import { call, post } from "./api.js";

const MOST_HINTS = 3;

const NAME = String.raw`(?:[\p{L}_][\p{L}\p{N}_]*|"(?:[^"]|"")*")`;
// Strings are matched too, so that what is inside them is passed over.
const STRING_OR_PATH = new RegExp(String.raw`'(?:[^']|'')*'|(${NAME}(?:\.${NAME}|\[(?:\d*|\.)\])*)`, "gu");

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

function hintFor(keys, where, { text, index, names }) {
  const key = nearestKey(keys, names);
  const meant = key && keys.inFilter(key);
  return { typed: text, meant, mended: meant && where.slice(0, index) + meant + where.slice(index + text.length) };
}

// Gives { typed, meant, mended } for each path into a document that no row has. Only some rows have been seen, so the
// server has the last word.
export async function hintsFor({ keys, path }, where, signal) {
  const known = new Set(keys.all.map((key) => JSON.stringify(keys.namesInFilter(key))));
  const unseen = pathsIn(where).filter(({ names }) => names.length > 1 && !known.has(JSON.stringify(names)));
  const hints = unseen.slice(0, MOST_HINTS).map(async (found) => {
    const { result } = await call(post(`${path}/points/count`, { where: `${found.text} IS NOT NULL` }), signal);
    return result.count === 0 ? [hintFor(keys, where, found)] : [];
  });
  return (await Promise.allSettled(hints)).flatMap(({ value }) => value ?? []);
}
