// The list of keys. One that is opened shows its commonest values, and a click on a value filters by it.

import { call } from "./api.js";
import { SAMPLE_ROWS } from "./collection.js";
import { button, byId, counted, element, fill, isolated } from "./dom.js";
import { asText } from "./json.js";
import { samePick, togglePick } from "./state.js";

const FIRST_VALUES = 6;
const MOST_VALUES = 600;
const OPEN_AT_FIRST = 4;
const MANY_KEYS = 20; // from which they can be searched
const MOST_LISTED = 200;

export const pickLabel = (value) => isolated(value === "" ? '""' : asText(value));

class KeyView {
  #limit = FIRST_VALUES;
  #asking = new AbortController();
  #shown = null; // the request whose answer is shown or awaited

  constructor(collection, key, isOpen) {
    Object.assign(this, { collection, key });
    this.type = element("span.type");
    this.values = element("div.values");
    const name = element("summary", {}, element("bdi.name", {}, key.label), this.type);
    const spelling = element("code", { title: "Its name in a filter" }, collection.keys.inFilter(key));
    this.box = element("details.key", { open: isOpen, ontoggle: () => this.#refresh() }, name, this.values, spelling);
  }

  show(state) {
    this.state = state;
    this.type.textContent = this.key.type;
    this.#refresh();
  }

  stop() {
    this.#asking.abort();
    this.#shown = null;
  }

  async #refresh() {
    if (!this.box.open || !this.key.isCountable || !byId("sidebar").open) return;
    // One more than is shown, to learn whether there are more.
    const request = this.collection.facetRequest(this.state, this.key.path, this.#limit + 1);
    const wanted = JSON.stringify([request, this.state.picked]);
    if (wanted === this.#shown) return;
    this.stop();
    this.#shown = wanted;
    this.#asking = new AbortController();
    this.values.ariaBusy = true;
    try {
      this.#showValues((await call(request, this.#asking.signal)).result.hits);
    } catch (failure) {
      this.#shown = null;
      fill(
        this.values,
        element("p.faint", { title: failure.message }, "The values could not be counted."),
        !failure.isFinal && button(".link", () => this.#refresh(), "Try again"),
      );
    }
    this.values.ariaBusy = false;
  }

  #showValues(hits) {
    const focused = this.values.contains(document.activeElement) ? document.activeElement.value : null;
    const more = button(
      ".link",
      () => {
        this.#limit *= 10;
        this.#refresh();
      },
      "More values",
    );
    const choices = hits.slice(0, this.#limit).map((hit) => this.#choice(hit, hits[0].count));
    const rest = this.#limit < MOST_VALUES ? more : element("p.faint", {}, "Rarer values are left out.");
    fill(
      this.values,
      choices,
      hits.length > this.#limit && rest,
      hits.length === 0 && element("p.faint", {}, "No values here."),
    );
    choices.find((choice) => choice.value === focused)?.focus({ preventScroll: true });
  }

  #choice({ value, count }, most) {
    const pick = [this.key.path, value];
    const choice = button(
      ".value",
      () => togglePick(pick),
      pickLabel(value),
      element("span.count", {}, count.toLocaleString("en")),
    );
    choice.style.setProperty("--share", `${(100 * count) / most}%`);
    const isPicked = this.state.picked.some((each) => samePick(each, pick));
    return Object.assign(choice, { value: JSON.stringify(value), ariaPressed: isPicked });
  }
}

export class KeyList {
  #views = new Map();

  constructor(collection) {
    this.collection = collection;
    this.openAtFirst = collection.keys.all.filter((key) => key.isCategory).slice(0, OPEN_AT_FIRST);
    fill(byId("keys"));
    byId("find-key").value = "";
    byId("find-key").oninput = byId("sidebar").ontoggle = () => this.state && this.show(this.state);
  }

  show(state) {
    this.state = state;
    const { keys, rows } = this.collection;
    const sought = byId("find-key").value.trim().toLowerCase();
    const all = [...new Set([...this.openAtFirst, ...keys.all])].filter(
      (key) => key.type !== "object" || !key.hasMembers,
    );
    const found = all.filter((key) => key.label.toLowerCase().includes(sought));
    const views = found.slice(0, MOST_LISTED).map((key) => this.#viewOf(key));
    const [list, boxes] = [byId("keys"), views.map((view) => view.box)];
    // Putting the same boxes in again would take the focus from them.
    if (boxes.length !== list.children.length || boxes.some((box, place) => box !== list.children[place]))
      fill(list, boxes);
    for (const view of views) view.show(state);

    byId("find-key").hidden = all.length < MANY_KEYS;
    byId("keys-note").textContent = [
      all.length === 0
        ? "No keys."
        : `${counted(all.length, "key")}${keys.root && rows > SAMPLE_ROWS ? " in the rows seen so far" : ""}.`,
      found.length > MOST_LISTED ? `The first ${MOST_LISTED} are listed.` : "",
      all.length > 0 && (state.keywords || state.like !== null) ? "Counts follow the filter, not the search." : "",
    ].join(" ");
  }

  stop() {
    for (const view of this.#views.values()) view.stop();
  }

  #viewOf(key) {
    if (!this.#views.has(key)) this.#views.set(key, new KeyView(this.collection, key, this.openAtFirst.includes(key)));
    return this.#views.get(key);
  }
}
