// Filters the trees: an entry stays when it matches, when one above it does, or when one below it does.
import { byId, count } from "./common.js";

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
