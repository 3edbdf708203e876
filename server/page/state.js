// What is being looked at. It lives in the address, so that Back, a reload and a shared link all work.

import { asText, parse } from "./json.js";

const BLANK = {
  collection: null,
  keywords: "",
  within: "", // the key that the keywords are sought in, or "" for all text
  like: null, // an id, as text
  using: null, // a vector's name
  where: "",
  order: "", // a key, after + or -
  picked: [], // [key, value] for each facet value that was clicked
  page: 0,
  starts: [], // when browsing by id, the first id of each page after the first
};

function read(text, blank) {
  if (blank === null || typeof blank === "string") return text;
  try {
    const value = parse(text);
    return (Array.isArray(blank) ? Array.isArray(value) : Number.isInteger(value) && value > 0) ? value : blank;
  } catch {
    return blank;
  }
}

export function currentState() {
  const given = new URLSearchParams(location.hash.slice(1));
  const entries = Object.entries(BLANK).map(([name, blank]) => [
    name,
    given.has(name) ? read(given.get(name), blank) : blank,
  ]);
  const state = Object.fromEntries(entries);
  return { ...state, picked: state.picked.filter((pick) => Array.isArray(pick) && typeof pick[0] === "string") };
}

export function addressOf(state) {
  const changed = Object.entries(state).filter(
    ([name, value]) => JSON.stringify(value) !== JSON.stringify(BLANK[name]),
  );
  return `#${new URLSearchParams(changed.map(([name, value]) => [name, asText(value)]))}`;
}

// The present state with some changes, on its first page unless they say otherwise.
export const changed = (changes) => ({ ...currentState(), page: 0, starts: [], ...changes });

// Going where one is asks again.
export function go(state) {
  const address = addressOf(state);
  if (address !== addressOf(currentState())) history.pushState(null, "", address);
  dispatchEvent(new PopStateEvent("popstate"));
}

export const samePick = (one, other) => JSON.stringify(one) === JSON.stringify(other);

export function togglePick(pick) {
  const { picked } = currentState();
  const others = picked.filter((each) => !samePick(each, pick));
  go(changed({ picked: others.length < picked.length ? others : [...picked, pick] }));
}
