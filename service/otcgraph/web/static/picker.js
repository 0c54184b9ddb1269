// For a field that names a record: those in the registry that may fit it, and how to make one.
import { call, element, identityOf, isLocal, note } from "./common.js";

const SHOWN = 20;
const FETCHED = 200;

async function recordsOf(templates, typed) {
  const kinds = templates.map(({ header }) => `(${Object.values(header).map((code) => `"${code}"`).join(" ")})`);
  // Where many products fit, what their headers share keeps the query within the limit on its words.
  const shared = Object.entries(templates[0].header).filter(([key, code]) => templates.every(({ header }) => header[key] === code));
  const kind = kinds.length > SHOWN ? shared.map(([, code]) => `"${code}"`).join(" ") : `(${kinds.join(" OR ")})`;
  const words = (typed.match(/[\p{L}\p{N}]+/gu) ?? []).map((word) => `${word}*`);
  const page = await call(`/api/search?${new URLSearchParams({ query: [kind, ...words].join(" "), pageSize: FETCHED })}`);
  // A word of a header may also stand elsewhere in a record.
  const records = page.records.filter(({ Header }) =>
    templates.some(({ header }) => Object.entries(header).every(([key, code]) => Header[key] === code)));
  return { records: records.slice(0, SHOWN), more: records.length > SHOWN || page.totalResults > FETCHED };
}

export function recordPicker(field, templates, take) {
  const words = element("input", { type: "search", placeholder: "Narrow by currency, date or name", "aria-label": `Search records for ${field.label}` });
  const found = element("div", { "aria-live": "polite" });
  const links = templates.filter(({ replacedBy }) => !replacedBy).flatMap(({ name, label }, index) =>
    [index ? ", " : "", element("a", { href: `?${new URLSearchParams({ template: name })}`, target: "_blank" }, label)]);
  const picker = element("details", { class: "picker" }, element("summary", {}, "Pick from the registry"), words, found,
    element("p", {}, "To make one, build it in a new tab and press Register: ", links, ". Or load the DSB's records with ",
      element("code", {}, "otcgraph import FILE"), "."));

  function item(record) {
    const { Status: status, [templates[0].levelLabel]: identifier } = identityOf(record);
    const button = element("button", { type: "button" }, element("code", {}, identifier), ` ${status}, ${isLocal(record) ? "local" : "imported"}`,
      element("small", {}, record.Derived.FullName ?? record.Derived.ShortName));
    button.addEventListener("click", () => {
      picker.open = false;
      take(identifier);
    });
    return element("li", {}, button);
  }

  let latest = 0;
  async function search() {
    if (!picker.open) return;
    const turn = ++latest;
    const content = await recordsOf(templates, words.value).then(({ records, more }) => [
      element("ul", { class: "plain" }, records.map(item)),
      more ? note("info", "There are more. Type words to narrow them.") : "",
      more || records.length ? "" : note("info", "The registry has no such record."),
    ], (error) => [note("violation", error.message)]);
    if (turn === latest) found.replaceChildren(...content);
  }

  picker.addEventListener("toggle", search);
  words.addEventListener("focus", search); // one may have been registered meanwhile
  words.addEventListener("input", (event) => {
    event.stopPropagation(); // the request has not changed
    search();
  });
  return picker;
}
