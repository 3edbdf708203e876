// A collection as the console knows it, and the requests that it makes of one.

import { call, get, pathOf, post } from "./api.js";
import { parse, typeOf } from "./json.js";
import { Keys } from "./keys.js";

export const PAGE_ROWS = 20;
export const SAMPLE_ROWS = 50; // read to learn the keys

const DISTANCES = ["Euclid", "Manhattan"]; // for these, a smaller score is nearer

function vectorsOf({ vectors, sparse_vectors: sparse }) {
  const dense = typeof vectors?.distance === "string" ? { "": vectors } : vectors;
  return [
    ...Object.entries(dense ?? {}).map(([name, { size, distance, multivector_config: multi }]) => ({
      name,
      shape: `${multi ? "n × " : ""}${size}, ${distance}`,
      measure: DISTANCES.includes(distance) ? "distance" : "score",
    })),
    ...Object.keys(sparse ?? {}).map((name) => ({ name, shape: "sparse", measure: "score" })),
  ];
}

function conditionFor([key, value]) {
  return typeOf(value ?? null) === "float" ? { key, range: { gte: value, lte: value } } : { key, match: { value } };
}

// Values that are picked under one key widen the filter, and each further key narrows it.
function filterOf({ where, picked }) {
  const must = [...new Set(picked.map(([key]) => key))].map((key) => {
    const should = picked.filter((pick) => pick[0] === key).map(conditionFor);
    return should.length === 1 ? should[0] : { should };
  });
  return { where: where.trim() ? where : undefined, filter: must.length > 0 ? { must } : undefined };
}

export const isFiltered = (state) => state.where.trim() !== "" || state.picked.length > 0;

export class Collection {
  static async describe(name, signal) {
    return new Collection(name, (await call(get(pathOf(name)), signal)).result);
  }

  constructor(name, description) {
    const { columns, ids, bytes } = description.favor;
    Object.assign(this, { name, path: pathOf(name), ids, bytes, rows: description.points_count });
    this.vectors = vectorsOf(description.config.params);
    this.trouble = description.optimizer_status?.error;
    this.keys = new Keys(columns, ids === "qdrant" ? "payload" : null);
  }

  async learnKeys(signal) {
    this.learn((await call(post(`${this.path}/points/scroll`, { limit: SAMPLE_ROWS }), signal)).result.points);
  }

  learn(rows) {
    for (const { payload } of rows) this.keys.learn(payload);
    // Fixed once there are any, so that all the pages of a search read the same keys.
    if (!this.textKeys?.length) this.textKeys = this.keys.text.map((key) => key.path);
  }

  idOf(text) {
    if (this.ids === "string") return text;
    return /^\s*-?\d{1,20}\s*$/.test(text) ? parse(String(BigInt(text))) : text.trim();
  }

  exampleRequest(id) {
    return post(`${this.path}/points`, { ids: [this.idOf(id)], with_payload: true, with_vector: true });
  }

  // The vectors that a row of `exampleRequest` has.
  vectorsIn({ vector }) {
    return this.vectors.filter(({ name }) => (Array.isArray(vector) ? name === "" : Object.hasOwn(vector ?? {}, name)));
  }

  #ranking({ like, using, keywords, within, order }) {
    if (like !== null) return { query: this.idOf(like), using: using || undefined, explain: true };
    if (keywords) return { query: { keywords, key: within || this.textKeys }, explain: true };
    if (order) return { query: { order_by: { key: order.slice(1), direction: order[0] === "-" ? "desc" : "asc" } } };
    return null;
  }

  // A ranking asks for one row more than a page, to learn whether there is another.
  rowsRequest(state) {
    const ranking = this.#ranking(state);
    const page = ranking
      ? { limit: PAGE_ROWS + 1, offset: state.page * PAGE_ROWS || undefined }
      : { limit: PAGE_ROWS, offset: state.starts.at(-1) };
    const body = { ...ranking, ...filterOf(state), ...page, with_payload: true };
    return post(`${this.path}/points/${ranking ? "query" : "scroll"}`, body);
  }

  countRequest(state) {
    return post(`${this.path}/points/count`, filterOf(state));
  }

  // Without the key's own picks, so that its other values can still be added.
  facetRequest(state, key, limit) {
    const picked = state.picked.filter((pick) => pick[0] !== key);
    return post(`${this.path}/facet`, { key, limit, ...filterOf({ ...state, picked }) });
  }
}
