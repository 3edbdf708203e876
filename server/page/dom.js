// Building elements. A string becomes a text node, so nothing from the server or the address is ever read as markup.

export const byId = (id) => document.getElementById(id);

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

// `kind` is a tag and its classes, as in "p.faint". Lists among the children are flattened, and null or false left out.
export function element(kind, properties, ...children) {
  const [tag, ...classes] = kind.split(".");
  const made = Object.assign(document.createElement(tag), properties);
  if (classes.length > 0) made.classList.add(...classes);
  return fill(made, children);
}

export function fill(parent, ...children) {
  parent.replaceChildren();
  for (const child of present(children)) parent.append(child);
  return parent;
}

// Users' text among ours. It keeps its own direction, and cannot reorder its neighbours.
export const isolated = (text) => element("bdi", {}, text);

export const button = (kind, onclick, ...children) => element(`button${kind}`, { type: "button", onclick }, children);

export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

export function failureNotice(failure, retry) {
  return element("div.notice.wrong", {}, element("p", {}, failure.message), retry && button("", retry, "Try again"));
}

export function copyable(command) {
  const text = element("pre", {}, command);
  const copy = button(
    "",
    async () => {
      try {
        await navigator.clipboard.writeText(command);
        copy.textContent = "Copied";
      } catch {
        // Browsers keep the clipboard from a page that came over plain HTTP from another machine.
        getSelection().selectAllChildren(text);
        copy.textContent = "Selected: copy it now";
      }
      setTimeout(() => (copy.textContent = "Copy"), 2500);
    },
    "Copy",
  );
  return element("div.copyable", {}, copy, text);
}
