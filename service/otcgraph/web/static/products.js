// Finding a product, by words or by asset class, and saying what stands behind its rules.
import { byId, call, count, element, note } from "./common.js";

const part = (template, index) => Object.values(template.header)[index];
const spaced = (code) => code.replaceAll("_", " ");
const badge = (kind, text) => [" ", element("span", { class: `badge ${kind}` }, text)];
const titleOf = ({ label, otherNames }) => (otherNames.length ? `${label} (${otherNames.join(", ")})` : label);

function grouped(items, keyOf) {
  const groups = new Map();
  for (const item of items) groups.set(keyOf(item), [...groups.get(keyOf(item)) ?? [], item]);
  return [...groups];
}

// Each product is the list of its templates, one for each level.
const productsOf = (templates) => grouped(templates, ({ name }) => name.replace(/[^.]+$/, "")).map(([, levels]) => levels);

function badges(levels) {
  const issued = levels.filter((each) => each.issuedRecords).map((each) => each.levelLabel);
  return [
    ...issued.length ? badge("good", `issued records: ${issued.join(", ")}`) : badge("", "no issued records"),
    ...levels.some(({ guesses }) => guesses.length) ? badge("warning", "guesses") : [],
    ...levels.every(({ replacedBy }) => replacedBy) ? badge("", "replaced") : [],
  ];
}

export function about(template) {
  const guesses = grouped(template.guesses, ({ reason }) => reason);
  return [
    element("p", { class: "muted" }, `${titleOf(template)}. ${template.definition}`),
    template.issuedRecords
      ? note("good", "Issued records stand behind this template's rules.")
      : note("info", "No issued records stand behind this template's rules."),
    guesses.length ? element("details", {}, element("summary", {}, "What may be a guess"), guesses.map(([reason, each]) =>
      note("warning", `${each.map(({ key }) => key).join(", ")}: ${reason}`))) : "",
  ];
}

// Links to examples, by asset class and instrument type.
export function catalogue(templates) {
  const markets = grouped(productsOf(templates.filter(({ replacedBy }) => !replacedBy)), ([first]) => part(first, 0));
  const item = (levels) => element("li", {},
    element("a", { href: `?${new URLSearchParams({ template: levels[0].name, example: "" })}`, title: levels[0].definition }, titleOf(levels[0])),
    badges(levels));
  return markets.map(([market, products]) => element("details", { class: "market", open: markets.length === 1 && "" },
    element("summary", {}, element("strong", {}, spaced(market)), " ", element("small", {}, `${products.length} product${products.length === 1 ? "" : "s"}`)),
    grouped(products, ([first]) => part(first, 1)).flatMap(([instrument, alike]) => [
      element("h3", {}, spaced(instrument)),
      element("ul", { class: "plain" }, alike.sort(([one], [other]) => one.label.localeCompare(other.label)).map(item)),
    ])));
}

// Type-ahead on a combobox. A product opens at the level that is chosen already, if it has that one.
export function offerSearch(input, chosenLevel, choose) {
  const list = byId(input.getAttribute("aria-controls"));
  const status = byId(`${list.id}-count`);
  let products = [];
  let active = 0;
  let searching;

  function show(isOpen) {
    list.hidden = !isOpen || !products.length;
    input.ariaExpanded = String(!list.hidden);
    [...list.children].forEach((item, index) => item.setAttribute("aria-selected", index === active));
    if (list.hidden) return input.removeAttribute("aria-activedescendant");
    input.setAttribute("aria-activedescendant", list.children[active].id);
    list.children[active].scrollIntoView({ block: "nearest" });
  }

  function offer(found, message) {
    [products, active] = [found, 0];
    list.replaceChildren(...products.map((levels, index) => element("li", { id: `${list.id}-${index}`, role: "option" },
      titleOf(levels[0]), badges(levels), element("small", {}, [0, 1, 2].map((each) => part(levels[0], each)).join(" · ")))));
    status.textContent = message;
    show(document.activeElement === input);
  }

  async function search() {
    const typed = input.value;
    try {
      const found = typed.trim() ? productsOf(await call(`/api/templates?${new URLSearchParams({ contains: typed })}`)) : [];
      const message = found.length === 1 ? "1 product matches." : `${found.length ? count(found.length) : "No"} products match.`;
      if (input.value === typed) offer(found, typed.trim() ? message : "");
    } catch (error) {
      if (input.value === typed) offer([], error.message);
    }
  }

  function pick(levels) {
    input.value = "";
    offer([], "");
    choose(levels.find((each) => part(each, 3) === chosenLevel()) ?? levels[0]);
  }

  input.addEventListener("input", () => { searching = search(); });
  input.addEventListener("focus", () => show(true));
  input.addEventListener("blur", () => show(false));
  input.addEventListener("keydown", async (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.key === "Escape") show(false);
    if (!step && event.key !== "Enter") return;
    event.preventDefault();
    await searching; // a quick typist is ahead of the answer
    if (!products.length) return;
    if (!step) return pick(products[active]);
    if (!list.hidden) active = (active + step + products.length) % products.length;
    show(true);
  });
  list.addEventListener("mousedown", (event) => event.preventDefault()); // the input keeps the focus
  list.addEventListener("click", ({ target }) => target.closest("li") && pick(products[[...list.children].indexOf(target.closest("li"))]));
}
