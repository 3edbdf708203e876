// The list of collections, and what is said of each.

import { curlOf, hasKey } from "./api.js";
import { Collection } from "./collection.js";
import { byId, copyable, counted, element, fill, isolated } from "./dom.js";
import { addressOf } from "./state.js";

const FIRST_POINTS = [
  { id: 1, vector: [1, 0], payload: { name: "Red teapot", price: 24 } },
  { id: 2, vector: [0.8, 0.6], payload: { name: "Red mug", price: 9 } },
];

function readableSize(bytes) {
  const units = ["bytes", "kB", "MB", "GB", "TB"];
  const power = Math.min(Math.floor(Math.log10(Math.max(bytes, 1)) / 3), units.length - 1);
  return `${Number((bytes / 1000 ** power).toPrecision(3))} ${units[power]}`;
}

export function factsOf({ rows, bytes, vectors, trouble }) {
  const shapes = vectors.map(({ name, shape }) => element("span.item", {}, isolated(name || "vector"), `: ${shape}`));
  return [
    element(
      "p.facts",
      {},
      element("span", {}, `${counted(rows, "row")} · ${readableSize(bytes)}`),
      shapes,
      vectors.length === 0 && element("span.item", {}, "no vectors"),
    ),
    trouble && element("p.wrong", {}, `Indexing is failing: ${trouble}`),
  ];
}

function collectionCard(name, signal) {
  const facts = element("div", {}, element("p.facts.waiting", {}, "Loading"));
  Collection.describe(name, signal).then(
    (collection) => fill(facts, factsOf(collection)),
    (failure) => fill(facts, element("p.wrong", {}, failure.message)),
  );
  return element("a.card", { href: addressOf({ collection: name }) }, element("h2", {}, isolated(name)), facts);
}

function firstSteps() {
  const requests = [
    { method: "PUT", path: "collections/shop", body: { vectors: { size: 2, distance: "Cosine" } } },
    { method: "PUT", path: "collections/shop/points", body: { points: FIRST_POINTS } },
  ];
  return element(
    "div.first-steps",
    {},
    element("h1", {}, "No collections yet"),
    element(
      "p",
      {},
      "This makes one with two rows. Run it, and reload the page.",
      hasKey() && " FAVOR_API_KEY must hold a key that may write.",
    ),
    copyable(requests.map(curlOf).join("\n")),
    element("p", {}, "Or import a file of your own, from within the server's data directory:"),
    copyable("favor import shop items.csv --embed description"),
    element(
      "p",
      {},
      "Qdrant's clients work too. Give them ",
      element("code", {}, new URL(".", location.href).href),
      " as the URL.",
    ),
  );
}

export function showOverview(names, signal) {
  const cards = element(
    "div",
    { id: "collections" },
    names.map((name) => collectionCard(name, signal)),
  );
  fill(
    byId("overview"),
    names.length === 0 ? firstSteps() : [element("h1", {}, counted(names.length, "collection")), cards],
  );
}
