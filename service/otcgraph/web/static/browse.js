// Filters the trees, and counts the records of each entry.
import { byId, count, failure, send } from "./common.js";

// An entry stays when it matches, when one above it does, or when one below it does.
function filter(item, words, aboveMatches) {
  const matches = words.every((word) => item.dataset.words.toLowerCase().includes(word));
  const children = [...item.querySelectorAll(":scope > details > ul > li")];
  const below = children.reduce((sum, child) => sum + filter(child, words, aboveMatches || matches), 0);
  item.hidden = !(matches || aboveMatches || below);
  if (children.length) item.firstElementChild.open = words.length > 0 && below > 0;
  return below + matches;
}

byId("filter").addEventListener("input", ({ target }) => {
  const words = target.value.toLowerCase().split(/\s+/).filter(Boolean);
  const found = [...document.querySelectorAll(".card > .tree > li")].reduce((sum, item) => sum + filter(item, words, false), 0);
  for (const card of document.querySelectorAll(".split > .card")) card.hidden = !card.querySelector("li:not([hidden])");
  byId("matches").textContent = words.length ? `${count(found)} ${found === 1 ? "term matches" : "terms match"}.` : "";
});

// A count may hold only within an entry further up. An entry that has none of its own adds up those below it.
function show(item, counts, above) {
  const { iri } = item.dataset;
  const below = [...item.querySelectorAll(":scope > details > ul > li")].map((child) => show(child, counts, [...above, iri]));
  const own = above.map((within) => counts.get(`${within} ${iri}`)).find((each) => each !== undefined);
  const records = own ?? below.reduce((sum, each) => sum + each, 0);
  item.querySelector(".count").textContent = count(records);
  item.querySelector(".count").classList.toggle("none", !records);
  return records;
}

try {
  for (const card of document.querySelectorAll("[data-counts]")) {
    const response = await send("/sparql", { method: "POST", body: new URLSearchParams({ query: card.dataset.counts, format: "json" }) });
    if (!response.ok) throw await failure(response);
    const counts = new Map((await response.json()).results.bindings.map(({ within, term, records }) =>
      [`${within?.value ?? ""} ${term.value}`, Number(records.value)]));
    for (const item of card.querySelectorAll(":scope > .tree > li")) show(item, counts, [""]);
  }
  byId("counted").textContent = "Beside each entry is its number of records, local and deleted ones included.";
} catch (error) {
  byId("counted").textContent = `The records could not all be counted. ${error.message}`;
}
