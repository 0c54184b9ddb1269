// The columns of a sheet beside its first rows: what each is taken for, to be confirmed or changed, and kept.
import { byId, element, table } from "./common.js";

const { header, places } = JSON.parse(byId("upload").dataset.choices);
const AS_READ = "*";
const STATES = { guess: ["warning", "a guess"], word: ["", "trade word"], name: ["good", "by its name"], given: ["good", "your choice"] };

const option = (value, text, selected) => element("option", { value, selected: value === selected ? "" : null }, text);
const labelOf = (key) => places.find(([each]) => each === key)?.[1] ?? key;
const storageKey = (draft) => `otcgraph columns ${JSON.stringify(draft.columns.map(({ heading }) => heading))}`;
const controls = (id, selector) => [...byId(id).querySelectorAll(selector)];

// A browser may refuse storage, or hold something else there.
export function remembered(draft) {
  try {
    return JSON.parse(localStorage.getItem(storageKey(draft)));
  } catch {
    return null;
  }
}

export function remember(draft, choice) {
  try {
    if (choice) localStorage.setItem(storageKey(draft), JSON.stringify(choice));
    else localStorage.removeItem(storageKey(draft));
    return true;
  } catch {
    return false;
  }
}

export function show(draft, reported) {
  const named = draft.columns.map((column, index) => ({ ...column, index })).filter(({ heading }) => heading);
  const rows = named.map((column) => [
    element("b", {}, column.heading), meaningOf(column), stateOf(column), ...draft.rows.map((row) => String(row[column.index] ?? ""))]);
  byId("meanings").replaceChildren(table(["Column", "Is read as", "Why", ...draft.rows.map((_, index) => `Trade ${index + 1}`)], rows));
  const unknown = named.flatMap(({ speltUnder, unknownValues }) => unknownValues.map((text) => [speltUnder, text, ""]));
  const known = Object.entries(draft.values).flatMap(([name, each]) => Object.entries(each).map((pair) => [name, ...pair]));
  entries("spellings", ["Attribute or column", "The sheet has", "Which stands for"], [...known, ...unknown]);
  entries("fixed", ["Attribute", "Value for rows that give none"], Object.entries(draft.constants).filter(([name]) => !(name in header)));
  const open = Object.keys(header).filter((key) => draft.lacking.includes(key) || key in draft.constants);
  byId("constants").replaceChildren(...open.map((key) => element("div", { class: "field" },
    element("label", { for: `constant-${key}` }, `${labelOf(key)} of every row`),
    element("select", { id: `constant-${key}`, "data-name": key }, option("", "Choose…"), header[key].map((code) => option(code, code, draft.constants[key]))))));
  byId("reported").replaceChildren(option("", "None"), ...named.map(({ heading }) => option(heading, heading, reported)));
}

// A table of an attribute and some texts, which gains an empty row whenever its last is begun.
function entries(id, headings, rows) {
  const cells = ([name = "", ...texts]) => [
    element("select", { "aria-label": headings[0] }, option("", "Add…"),
      [...(!name || places.some(([key]) => key === name) ? [] : [[name, name]]), ...places].map(([key, label]) => option(key, label, name))),
    ...headings.slice(1).map((heading, index) => element("input", {
      value: texts[index] ?? "", "aria-label": index && texts[0] ? `What ${texts[0]} stands for` : heading }))];
  byId(id).replaceChildren(table(headings, [...rows, []].map(cells)));
  const body = byId(id).querySelector("tbody");
  body.addEventListener("change", () => body.lastChild.querySelector("select").value
    && body.append(element("tr", {}, cells([]).map((cell) => element("td", {}, cell)))));
}

const entered = (id) => controls(id, "tbody tr").map((row) => [...row.querySelectorAll("select, input")].map(({ value }) => value))
  .filter((values) => values.every(Boolean));

function meaningOf({ heading, why, attributes }) {
  const isChosen = why === "guess" || why === "given";
  const labels = attributes.map(labelOf);
  const selected = isChosen ? attributes[0] ?? "" : AS_READ;
  return element("select", { "data-heading": heading, "aria-label": `What ${heading} is read as` },
    option(AS_READ, isChosen ? "As its heading says" : labels[1] ? "As each row's template has it" : labels[0] ?? "Passed through", selected),
    option("", "Set aside", selected), places.map(([key, label]) => option(key, label, selected)));
}

function stateOf({ why, reason, attributes }) {
  const [kind, text] = STATES[why] ?? [];
  return text ? [element("span", { class: `badge ${kind}` }, text), element("div", { class: "muted" }, reason || (attributes[1] ? attributes.map(labelOf).join(", or else ") : ""))] : "";
}

// The same tables as in a file for --columns.
export function chosen() {
  const values = new Map();
  for (const [name, text, value] of entered("spellings")) values.set(name, { ...values.get(name), [text]: value });
  const pairs = (id, key, unset) => Object.fromEntries(controls(id, "select")
    .filter(({ value }) => value !== unset).map(({ value, dataset }) => [dataset[key], value]));
  const [headings, constants] = [pairs("meanings", "heading", AS_READ), { ...pairs("constants", "name", ""), ...Object.fromEntries(entered("fixed")) }];
  return { headings, values: Object.fromEntries(values), constants };
}
