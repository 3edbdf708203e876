// The keys of a collection's payloads, as far as its columns and the rows seen so far tell them.

import { typeOf } from "./json.js";

const MOST_DEPTH = 4;
const MOST_KEYS = 5000;
const MOST_ELEMENTS = 100; // read of one list
const LONGEST_LABEL = 60; // a longer string is no category
const MOST_TEXT_KEYS = 8; // each may cost the server an index on first use

const COLUMN_TYPES = { int64: "integer", float64: "float", document: "object" };
const RESERVED = /^(and|or|not|in|is|like|between|true|false|null)$/i;
const NUMERIC_OR_TIME = ["integer", "float", "timestamp"];

const sqlName = (name) =>
  /^[a-z_]\w*$/i.test(name) && !RESERVED.test(name) ? name : `"${name.replaceAll('"', '""')}"`;

class Key {
  types = new Set();
  isList = false;
  isTyped = false; // by its column, which says more than JSON does
  seen = 0;
  labels = new Set();
  hasMembers = false;
  hasLongText = false;
  hasWords = false;
  example;

  // `path` is as Qdrant's requests spell it, or null if they cannot.
  constructor(names, path) {
    Object.assign(this, { names, path, label: names.join(".") });
  }

  get type() {
    const types = [...this.types].filter((type) => type !== "integer" || !this.types.has("float"));
    const type = types.join(" or ");
    return this.isList ? `${type} list` : type || "null";
  }

  #is(...types) {
    return this.path !== null && types.some((type) => this.types.has(type));
  }

  get isText() {
    return this.#is("string");
  }

  get isCountable() {
    return this.#is("string", "integer", "bool") && !this.types.has("float") && !this.hasLongText;
  }

  get isCategory() {
    return this.isCountable && this.seen > 0 && this.labels.size <= Math.min(25, this.seen * 0.6);
  }

  get isSortable() {
    return this.#is(...NUMERIC_OR_TIME, "string") && !this.isList && !this.path.includes("[]") && !this.hasLongText;
  }

  note(value) {
    const type = typeOf(value);
    if (type === "null") return;
    if (!this.isTyped) this.types.add(type);
    if (type === "object" || type === "list") return;
    this.seen += 1;
    this.example ??= value;
    if (type === "string" && value.length > LONGEST_LABEL) this.hasLongText = true;
    else if (this.labels.size < 100) this.labels.add(JSON.stringify(value));
    if (type === "string" && /\S\s+\S|[\p{sc=Han}\p{sc=Hiragana}\p{sc=Thai}]/u.test(value)) this.hasWords = true;
  }
}

export class Keys {
  #known = new Map();

  // `columns` maps names to types. `root` is the column that holds whole payloads, or null if the columns are the keys.
  constructor(columns, root) {
    this.root = root;
    for (const [name, declared] of root ? [] : Object.entries(columns)) {
      const key = this.#key([], "", name);
      const type = declared.replace(/^list\[?|\]$/g, "");
      if (type) key.types.add(COLUMN_TYPES[type] ?? type);
      Object.assign(key, { isList: declared.startsWith("list"), isTyped: true });
    }
  }

  #key(parents, parentPath, name) {
    const names = [...parents, name];
    const identity = JSON.stringify(names);
    if (!this.#known.has(identity) && this.#known.size < MOST_KEYS) {
      const step = /^[\w-]+$/.test(name) ? name : `"${name}"`;
      const canBeSpelt = parentPath !== null && name !== "" && !name.includes('"');
      this.#known.set(identity, new Key(names, canBeSpelt ? (parentPath && `${parentPath}.`) + step : null));
    }
    return this.#known.get(identity);
  }

  learn(object, parents = [], parentPath = "") {
    for (const [name, value] of Object.entries(object ?? {})) {
      const key = this.#key(parents, parentPath, name);
      if (!key) continue;
      const isList = Array.isArray(value);
      key.isList ||= isList;
      for (const each of isList ? value.slice(0, MOST_ELEMENTS) : [value]) {
        key.note(each);
        if (typeOf(each) !== "object" || key.names.length === MOST_DEPTH) continue;
        key.hasMembers ||= Object.keys(each).length > 0;
        this.learn(each, key.names, key.path && key.path + (isList ? "[]" : ""));
      }
    }
  }

  get all() {
    return [...this.#known.values()];
  }

  // Those that a search of all text reads: keys with sentences before those with other strings.
  get text() {
    const strings = this.all.filter((key) => key.isText);
    const rank = (key) => Number(key.hasWords) + Number(key.hasWords && key.hasLongText);
    return strings.toSorted((one, other) => rank(other) - rank(one)).slice(0, MOST_TEXT_KEYS);
  }

  labelOf(path) {
    return this.all.find((key) => key.path === path)?.label ?? path;
  }

  // The names along a key's path in a filter's text.
  namesInFilter(key) {
    return this.root ? [this.root, ...key.names] : key.names;
  }

  inFilter(key) {
    return this.namesInFilter(key).map(sqlName).join(".");
  }

  get exampleFilter() {
    const number = this.all.find((key) => ["integer", "float"].includes(key.type) && key.example !== undefined);
    const category = this.all.find((key) => key.isCategory && key.type === "string" && key.example !== undefined);
    const conditions = [
      number && `${this.inFilter(number)} <= ${JSON.stringify(number.example)}`,
      category && `${this.inFilter(category)} = '${category.example.replaceAll("'", "''")}'`,
    ];
    return conditions.filter(Boolean).join(" AND ") || `${this.root ? `${this.root}.` : ""}price < 50`;
  }
}
