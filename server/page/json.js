// JSON whose numbers stay as they were sent: JavaScript would round an id past 2^53, and take 5.0 for 5.

function keepDigits(_key, value, context) {
  const wouldChange =
    Number.isInteger(value) && context && (!Number.isSafeInteger(value) || /[.e]/i.test(context.source));
  return wouldChange ? JSON.rawJSON(context.source) : value;
}

export const parse = (text) => JSON.parse(text, keepDigits);

export const asText = (value) => (typeof value === "string" ? value : JSON.stringify(value));

export function typeOf(value) {
  if (value === null) return "null";
  if (typeof value === "number" || JSON.isRawJSON?.(value)) return /[.e]/i.test(asText(value)) ? "float" : "integer";
  return Array.isArray(value) ? "list" : { boolean: "bool", string: "string", object: "object" }[typeof value];
}
