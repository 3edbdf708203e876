// The search form, to and from the state.

import { byId, counted, fill } from "./dom.js";
import { changed, currentState, go } from "./state.js";

let collection;

export const vectorLabel = ({ name }) => name || "(unnamed)";

// A value that comes from the address is offered even if no row seen so far has that key.
function offer(select, choices, value) {
  const all = choices.some(([, each]) => each === value) ? choices : [...choices, [value, value]];
  // Filling a list again would close it under the pointer.
  const offered = [...select.options].map((option) => option.value);
  if (JSON.stringify(offered) !== JSON.stringify(all.map(([, each]) => each)))
    fill(
      select,
      all.map(([, each]) => new Option("", each)),
    );
  all.forEach(([label], place) => (select.options[place].text = label));
  select.value = value;
}

const isLike = () => byId("mode").value === "like";

function showMode({ using, within }) {
  const { vectors, keys } = collection;
  const strings = keys.all.filter((key) => key.isText);
  byId("text-label").textContent = isLike() ? "Find rows like the one with this id" : "Keywords";
  byId("within-label").textContent = isLike() ? "Vector" : "In";
  if (isLike()) {
    offer(
      byId("within"),
      vectors.map((vector) => [vectorLabel(vector), vector.name]),
      using ?? vectors[0]?.name ?? "",
    );
  } else {
    const { length } = collection.textKeys;
    const all = length < strings.length ? counted(length, "main key") : "All text";
    offer(byId("within"), [[all, ""], ...strings.map((key) => [key.label, key.path])], within);
  }
  const canSearch = isLike() || collection.textKeys.length > 0;
  byId("text").disabled = byId("within").disabled = !canSearch;
  byId("text").placeholder = isLike()
    ? "Or click a row's id"
    : canSearch
      ? 'Words, or a "phrase"'
      : "These rows have no text";
  showOrder();
}

// A search has an order of its own.
function showOrder() {
  byId("order").disabled = byId("text").value !== "";
  if (byId("order").disabled) byId("order").value = "";
  byId("order").options[0].text = byId("order").disabled ? "Best first" : "By id";
}

function offerKeys(state) {
  const orders = collection.keys.all
    .filter((key) => key.isSortable)
    .flatMap(({ label, path }) => [
      [`${label} ↑`, `+${path}`],
      [`${label} ↓`, `-${path}`],
    ]);
  offer(byId("order"), [["By id", ""], ...orders], state.order);
  showMode(state);
}

export function showForm(shown, state) {
  collection = shown;
  const { keys, vectors, textKeys } = collection;
  const prefersLike = !state.keywords && textKeys.length === 0 && vectors.length > 0;
  byId("mode").value = state.like !== null || prefersLike ? "like" : "keywords";
  byId("mode").options[1].disabled = vectors.length === 0;
  byId("text").value = state.like ?? state.keywords;
  byId("where").value = state.where;
  byId("where").placeholder = keys.exampleFilter;
  offerKeys(state);
}

// These two follow an answer, and keep what was typed while it was awaited.
export function showChoices() {
  const { value } = byId("within");
  offerKeys({ using: value, within: value, order: byId("order").value });
}

export function showVector({ name }) {
  if (isLike()) byId("within").value = name;
}

function submit(event) {
  const [text, within] = [byId("text").value, byId("within").value];
  event.preventDefault();
  go(
    changed({
      ...(isLike()
        ? { like: text || null, using: text ? within : null, keywords: "" }
        : { like: null, keywords: text.trim(), within }),
      where: byId("where").value,
      order: byId("order").value,
    }),
  );
}

byId("search").onsubmit = byId("order").onchange = submit;
byId("within").onchange = (event) => byId("text").value && submit(event);
byId("text").oninput = showOrder;
byId("mode").onchange = () => {
  byId("text").value = "";
  showMode(currentState());
};
