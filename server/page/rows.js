// One row as a card.

import { button, element, fill, isolated } from "./dom.js";
import { asText, typeOf } from "./json.js";
import { excerpt, marked } from "./marks.js";
import { addressOf, changed } from "./state.js";

// What a card shows until it is expanded.
const BRIEF = { fields: 16, characters: 320, elements: 12 };
const WHOLE = { fields: Infinity, characters: Infinity, elements: Infinity };
// Widths, in Latin letters, from which a value takes two cells, and a line of its own.
const WIDE = 16;
const FULL = 36;

const widthOf = (text) => text.length + (text.slice(0, FULL).match(/[\u2e80-\ud7ff\uff00-\uff60]/g)?.length ?? 0);

// An object's members become fields of their own.
function fieldsOf(object, parents = []) {
  return Object.entries(object).flatMap(([name, value]) =>
    typeOf(value) === "object" && Object.keys(value).length > 0
      ? fieldsOf(value, [...parents, name])
      : [[[...parents, name], value]],
  );
}

class PayloadView {
  isCut = false;

  constructor(limits, pattern) {
    Object.assign(this, { limits, pattern });
  }

  #first(items, most) {
    if (items.length <= most) return items;
    this.isCut = true;
    return items.slice(0, most);
  }

  #text(text) {
    const isLong = text.length > this.limits.characters;
    this.isCut ||= isLong;
    return marked(isLong ? excerpt(text, this.limits.characters, this.pattern) : text, this.pattern);
  }

  #items(items, show) {
    const shown = this.#first(items, this.limits.elements);
    const rest = items.length - shown.length;
    return [
      shown.map((item) => element("span.item", {}, show(item))),
      rest > 0 && element("span.faint", {}, `${rest} more`),
    ];
  }

  #value(value) {
    const type = typeOf(value);
    if (type === "string" && value !== "") return isolated(this.#text(value));
    if (type === "list" && value.length > 0) return this.#items(value, (item) => this.#value(item));
    if (type === "object" && Object.keys(value).length > 0) {
      const member = ([name, each]) => [element("span.faint", {}, isolated(name), ": "), this.#value(each)];
      return this.#items(Object.entries(value), member);
    }
    return element(["integer", "float", "bool"].includes(type) ? "span" : "span.faint", {}, JSON.stringify(value));
  }

  #field([names, value]) {
    const width = Math.max(widthOf(asText(value)), widthOf(names.join(".")) * 0.8);
    // A string is a paragraph, which starts at the right if its script does.
    const shown =
      typeof value === "string" && value
        ? element("dd", { dir: "auto" }, this.#text(value))
        : element("dd", {}, this.#value(value));
    const label = element(
      "dt",
      {},
      names.map((name, place) => [place > 0 && ".", isolated(name)]),
    );
    return element(width > FULL ? "div.full" : width > WIDE ? "div.wide" : "div", {}, label, shown);
  }

  fields(payload) {
    return this.#first(fieldsOf(payload ?? {}), this.limits.fields).map((field) => this.#field(field));
  }
}

// `measure` names the score, if the row has one that means something. `pattern` finds the keywords.
export function rowCard({ id, score, payload }, { canCompare, measure, pattern }) {
  const brief = new PayloadView(BRIEF, pattern);
  const fields = element("dl", {}, brief.fields(payload));
  const expand = button(
    ".link",
    () => {
      const isWhole = expand.ariaExpanded !== "true";
      fill(fields, new PayloadView(isWhole ? WHOLE : BRIEF, pattern).fields(payload));
      Object.assign(expand, { ariaExpanded: isWhole, textContent: isWhole ? "Show less" : "Show all" });
    },
    "Show all",
  );

  const name = element("bdi.id", {}, asText(id));
  const like = { href: addressOf(changed({ like: asText(id), keywords: "", order: "" })) };
  const heading = element(
    "div.heading",
    {},
    canCompare ? element("a", like, name, element("span.like", {}, "Rows like this")) : name,
    measure && element("span.score", { title: asText(score) }, `${measure} `, element("b", {}, readableScore(score))),
  );
  return element("article.card", {}, heading, fields, brief.isCut && expand);
}

const readableScore = (score) => String(Number(Number(asText(score)).toPrecision(4)));
