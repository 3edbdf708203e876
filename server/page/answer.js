// The answer to the present state: its rows, plan and request. The last answer goes before the next is asked for.

import { Failure, call, curlOf } from "./api.js";
import { PAGE_ROWS, isFiltered } from "./collection.js";
import { button, byId, copyable, counted, element, failureNotice, fill, isolated } from "./dom.js";
import { pickLabel } from "./facets.js";
import { showChoices, showVector, vectorLabel } from "./form.js";
import { pathHints, typeHints } from "./hints.js";
import { asText } from "./json.js";
import { patternOf } from "./marks.js";
import { rowCard } from "./rows.js";
import { changed, currentState, go, togglePick } from "./state.js";

const NO_PLAN = "Browsing reads the matching rows in order, so there is nothing to plan. Search, and the plan is here.";

function showChips(collection, state) {
  const chip = (remove, ...label) =>
    button(".chip", remove, element("span", {}, label), element("span", { ariaLabel: "Remove" }, "×"));
  const chips = [
    state.like !== null && chip(() => go(changed({ like: null, using: null })), "like ", isolated(state.like)),
    state.like === null &&
      state.keywords &&
      chip(() => go(changed({ keywords: "" })), "“", isolated(state.keywords), "”"),
    state.where.trim() && chip(() => go(changed({ where: "" })), element("code", {}, state.where)),
    ...state.picked.map((pick) =>
      chip(() => togglePick(pick), isolated(collection.keys.labelOf(pick[0])), ": ", pickLabel(pick[1])),
    ),
  ].filter(Boolean);
  fill(
    byId("chips"),
    chips,
    chips.length > 1 && button(".link", () => go({ collection: state.collection }), "Clear all"),
  );
}

// Shows the row that the search starts from, and gives the vector to compare by.
async function showExample(collection, { like, using }, signal) {
  const { result } = await call(collection.exampleRequest(like), signal).catch((failure) => {
    if (!failure.isFinal) throw failure;
    return { result: [] }; // the text can be no id of this collection
  });
  const [row] = result;
  if (!row) throw new Failure(`No row has the id ${like}.`, 400);
  fill(byId("example"), element("h2", {}, "Searching from this row"), rowCard(row, {}));
  const held = collection.vectorsIn(row);
  const vector = using === null ? held[0] : held.find(({ name }) => name === using);
  if (vector) return vector;
  if (held.length === 0) throw new Failure("This row has no vector to search by.", 400);
  throw new Failure(
    `This row lacks the vector ${vectorLabel({ name: using })}. It has: ${held.map(vectorLabel).join(", ")}.`,
    400,
  );
}

async function showHints(collection, where, isEmpty, signal) {
  const found = [...(await pathHints(collection, where, signal)), ...(isEmpty ? typeHints(collection, where) : [])];
  const hints = found.map(({ before, typed, after, meant, mended }) => {
    const mend = meant && [
      " Did you mean ",
      button(".link", () => go(changed({ where: mended })), element("code", {}, meant)),
      "?",
    ];
    return element("p.notice", {}, before, element("code", {}, typed), after, mend);
  });
  fill(byId("hints"), hints);
}

function showPages(state, { points, next_page_offset: next }) {
  const turn = (label, page, starts) =>
    button(
      "",
      () => {
        go(changed({ page, starts }));
        byId("summary").focus();
      },
      label,
    );
  const isById = next !== undefined;
  fill(
    byId("pages"),
    state.page > 0 && turn("Previous", state.page - 1, state.starts.slice(0, -1)),
    (isById ? next !== null : points.length > PAGE_ROWS) &&
      turn("Next", state.page + 1, isById ? [...state.starts, next] : []),
  );
}

function whyEmpty(state) {
  if (state.page > 0) return "There are no more rows.";
  const filtered = isFiltered(state) ? " that passes the filter" : "";
  if (state.like !== null) return `No other row${filtered} is like this one.`;
  if (state.keywords)
    return `No row${filtered} has these words. The commonest words, such as “the”, are not searched for.`;
  if (state.order) return `No row${filtered} has a value to order by.`;
  return filtered ? "No row passes the filter." : "This collection has no rows yet.";
}

async function showSummary(collection, state, shown, seconds, signal) {
  const isSearch = state.like !== null || state.keywords !== "";
  const first = state.page * PAGE_ROWS;
  const range = `${(first + 1).toLocaleString("en")}${shown > 1 ? `–${(first + shown).toLocaleString("en")}` : ""}`;
  const total = element("span");
  const time = element("span.faint", {}, ` ·\u00a0${Number((Number(asText(seconds)) * 1000).toPrecision(2))}\u00a0ms`);
  const noun = isSearch ? "Result" : "Row";
  fill(
    byId("summary"),
    element("b", {}, shown === 0 ? `No ${noun.toLowerCase()}s` : `${noun}${shown > 1 ? "s" : ""} ${range}`),
    total,
    time,
  );
  if (shown === 0) return;
  // The rows do not wait for the count, and do without it if it fails.
  const count = (await call(collection.countRequest(state), signal).catch(() => null))?.result.count;
  if (count !== undefined)
    total.textContent = isSearch ? ` from ${counted(count, "row")}` : ` of ${count.toLocaleString("en")}`;
}

export async function showAnswer(collection, state, signal) {
  for (const id of ["example", "curl", "error", "hints", "rows", "pages"]) fill(byId(id));
  showChips(collection, state);
  fill(byId("summary"), element("span.waiting", {}, "Waiting for the server"));
  byId("plan").textContent = "No answer yet.";
  byId("answer").ariaBusy = true;
  try {
    const vector = state.like === null ? null : await showExample(collection, state, signal);
    if (vector && state.using === null) showVector(vector);
    const request = collection.rowsRequest({ ...state, using: vector?.name });
    fill(byId("curl"), copyable(curlOf(request)));
    const { result, time } = await call(request, signal);

    const rows = result.points.slice(0, PAGE_ROWS);
    collection.learn(rows);
    showChoices();
    const options = {
      canCompare: collection.vectors.length > 0,
      measure: vector?.measure ?? (state.keywords && "score"),
      pattern: patternOf(state.keywords),
    };
    fill(
      byId("rows"),
      rows.length > 0 ? rows.map((row) => rowCard(row, options)) : element("p.empty", {}, whyEmpty(state)),
    );
    byId("plan").textContent = result.explain?.text ?? NO_PLAN;
    byId("plan").classList.toggle("table", vector !== null);
    showPages(state, result);
    showSummary(collection, state, rows.length, time, signal);
    showHints(collection, state.where, rows.length === 0, signal);
  } catch (failure) {
    fill(byId("summary"), element("b", {}, "No answer"));
    fill(byId("error"), failureNotice(failure, !failure.isFinal && (() => go(currentState()))));
  }
  byId("answer").ariaBusy = false;
}

for (const id of ["plan", "curl"]) {
  byId(`show-${id}`).onclick = () => {
    byId(id).hidden = !byId(id).hidden;
    byId(`show-${id}`).ariaExpanded = !byId(id).hidden;
  };
}
