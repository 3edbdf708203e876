// Shows what the address asks for: the list of collections, or one of them.

import { showAnswer } from "./answer.js";
import { call, get, hasKey, setKey } from "./api.js";
import { Collection } from "./collection.js";
import { byId, element, failureNotice, fill, isolated } from "./dom.js";
import { KeyList } from "./facets.js";
import { showForm } from "./form.js";
import { factsOf, showOverview } from "./overview.js";
import { currentState, go } from "./state.js";

const VIEWS = ["loading", "sign-in", "overview", "explorer"];
const WIDE = matchMedia("(min-width: 56rem)"); // as in page.css

let asking = new AbortController();
let opened = null; // { collection, keyList, like }

function showView(view) {
  for (const id of VIEWS) byId(id).hidden = id !== view;
}

// Nothing that was asked before can reach the page after this.
function startOver() {
  asking.abort();
  asking = new AbortController();
  fill(byId("failure"));
  return asking.signal;
}

function closeCollection() {
  opened?.keyList.stop();
  opened = null;
}

async function listCollections(chosen, signal) {
  const names = (await call(get("collections"), signal)).result.collections.map(({ name }) => name);
  const options = [new Option("All collections", ""), ...names.map((name) => new Option(name, name))];
  Object.assign(fill(byId("collection"), options), {
    value: names.includes(chosen) ? chosen : "",
    hidden: names.length === 0,
  });
  byId("forget").hidden = !hasKey();
  return names;
}

async function openCollection(name, signal) {
  const [collection] = await Promise.all([Collection.describe(name, signal), listCollections(name, signal)]);
  await collection.learnKeys(signal);
  fill(byId("about"), element("h1", {}, isolated(name)), factsOf(collection));
  opened = { collection, keyList: new KeyList(collection) };
}

async function show() {
  const signal = startOver();
  const state = currentState();
  document.title = state.collection ? `${state.collection} · favor` : "favor";
  if (opened?.collection.name !== state.collection) {
    closeCollection();
    showView("loading");
    try {
      if (!state.collection) {
        showOverview(await listCollections(null, signal), signal);
        return showView("overview");
      }
      await openCollection(state.collection, signal);
    } catch (failure) {
      if (signal.aborted) return;
      fill(byId("failure"), failureNotice(failure, show));
      return showView(null);
    }
  }
  const { collection, keyList } = opened;
  showView("explorer");
  showForm(collection, state);
  keyList.show(state);
  // The row that was clicked may be far down the page.
  if (state.like !== null && state.like !== opened.like)
    (WIDE.matches ? document.body : byId("answer")).scrollIntoView();
  opened.like = state.like;
  await showAnswer(collection, state, signal);
  if (!signal.aborted) keyList.show(state); // with any keys that these rows have added
}

function askForKey() {
  startOver();
  closeCollection();
  showView("sign-in");
  byId("wrong-key").hidden = !hasKey();
  byId("collection").hidden = byId("forget").hidden = true;
  byId("key").select();
  byId("key").focus();
  setKey("");
}

byId("sign-in").onsubmit = (event) => {
  event.preventDefault();
  setKey(byId("key").value.trim());
  byId("key").value = "";
  show();
};
byId("forget").onclick = () => {
  setKey("");
  closeCollection();
  show();
};
byId("collection").onchange = () => go({ collection: byId("collection").value || null });
byId("sidebar").open = WIDE.matches;
addEventListener("unauthorized", askForKey);
addEventListener("popstate", show);
show();
