// What the pages share. Everything is put on a page as text nodes, so a user's text can never become markup.

export const root = document.body.dataset.root;
export const byId = (id) => document.getElementById(id);
export const count = (number) => number.toLocaleString("en");

export function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined && value !== null && value !== false) node.setAttribute(name, value);
  }
  node.append(...children.flat().filter((child) => child !== undefined && child !== null && child !== false));
  return node;
}

export const note = (kind, ...content) => element("p", { class: `note ${kind}` }, ...content);
export const termLink = (iri, text) => element("a", { href: `${root}/term?${new URLSearchParams({ iri })}` }, text);

export function table(headings, rows) {
  const head = element("tr", {}, headings.map((heading) => element("th", { scope: "col" }, heading)));
  const body = rows.map((row) => element("tr", {}, row.map((cell) => element("td", {}, cell))));
  return element("div", { class: "scroll", tabindex: 0 },
    element("table", {}, element("thead", {}, head), element("tbody", {}, body)));
}

// A number of 17 digits would be rounded on its way through a JavaScript number.
const exactNumber = (text) => (JSON.rawJSON ? JSON.rawJSON(text) : text);
export const parse = (text) => JSON.parse(text, (key, value, context) =>
  (typeof value === "number" && context && String(value) !== context.source ? exactNumber(context.source) : value));
export const textsOf = (value) => [value].flat().map((each) => String(each?.rawJSON ?? each ?? ""));
export const pretty = (value) => JSON.stringify(value, null, 2);

export async function send(path, options = {}) {
  try {
    return await fetch(root + path, options);
  } catch (error) {
    throw error.name === "AbortError" ? error : new Error("The service cannot be reached. Is it still running?");
  }
}

export async function failure(response) {
  const reply = await response.json().catch(() => ({}));
  const message = reply.message ?? `The service answered ${response.status}.`;
  return Object.assign(new Error(message), { status: response.status });
}

// A refused request (422) is an answer like any other.
export async function call(path, body, headers = {}) {
  const post = { method: "POST", body: JSON.stringify(body), headers: { "Content-Type": "application/json", ...headers } };
  const response = await send(path, body === undefined ? {} : post);
  if (!response.ok && response.status !== 422) throw await failure(response);
  return parse(await response.text());
}

// The section of a record that has its identifier and status, whatever its level.
export const identityOf = (record) => Object.values(record).find((section) => section?.Status);
export const isLocal = (record) => Boolean(identityOf(record).StatusReason?.includes("Local identifier"));

export function download(name, blob) {
  const link = element("a", { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
