// One field of the form: its label, its controls and the notes beside it.
import { call, element } from "./common.js";
import { recordPicker } from "./picker.js";

const LONG_LIST = 30;
const TRUTHS = ["true", "false"].map((code) => ({ code, label: code }));

function option({ code, label, cfi, definition }) {
  const name = label === code ? "" : cfi?.replace(/^. - /, "") ?? label;
  return element("option", { value: code, title: definition }, name && name !== code ? `${name} [${code}]` : code);
}

export class Field {
  onPrice = () => {}; // hears the branch that the name in this field suggests
  #choices;
  #offered;

  // `holds` answers a test on the fields around it. `templates` has the summaries of all templates.
  constructor(described, path, texts, holds, templates) {
    Object.assign(this, { described, id: `field-${path}`, holds, touched: texts.length > 0 });
    const { label, definition, expects, rts23Field, array, type, choices, lists, recordTemplates } = described;
    this.#choices = (type === "boolean" && !choices.length ? TRUTHS : choices).toSorted((one, other) => one.label.localeCompare(other.label));
    this.isSelect = Boolean(described.narrows) || (this.#choices.length > 0 && this.#choices.length <= LONG_LIST);
    const only = described.required && !described.narrows && choices.length === 1 ? choices[0].code : "";
    this.controls = (array && texts.length ? texts : [texts[0] || only]).map((text, index) => this.#control(text, index));
    this.notes = element("div", { id: `${this.id}-notes`, "aria-live": "polite" });
    this.proposal = element("p", { class: "note info", hidden: "" }, "Proposed from the name of the price. Check it.");
    this.list = element("datalist", { id: `${this.id}-list` });
    const nameable = templates.filter(({ name }) => recordTemplates?.includes(name));
    this.box = element("div", { class: "field", "data-key": path },
      element("label", { for: this.id }, label),
      element("button", { type: "button", class: "help", "aria-label": "What is this?", "aria-describedby": `${this.id}-tip` }, "?"),
      element("span", { class: "tip", id: `${this.id}-tip`, role: "tooltip" }, `${definition}${expects ? ` Takes ${expects}.` : ""}`),
      rts23Field && element("small", { class: "rts" }, `RTS 23 field ${rts23Field}`),
      this.controls, this.list, this.proposal, this.notes,
      nameable.length > 0 && recordPicker(described, nameable, (identifier) => this.#enter(identifier)));
    this.box.addEventListener("input", ({ target }) => {
      this.touched = true;
      if (target !== this.box) this.proposal.hidden = true;
    });
    for (const event of lists.length ? ["input", "focusin"] : []) {
      this.box.addEventListener(event, ({ target }) => target.list && this.#suggest(target, event === "input"));
    }
  }

  // What it adds to the request: nothing while it is hidden.
  get texts() { return this.box.hidden ? [] : this.controls.map(({ value }) => value).filter((text) => text.trim()); }

  // Bring it in line with the fields around it. `parent` is the value of the one that it narrows.
  refresh(parent) {
    const { narrows, barredWhen, narrowedWhen, array } = this.described;
    const choices = this.#choices.filter((choice) => !narrows || choice.parent === parent);
    const narrowings = narrowedWhen.filter(({ when }) => when.some(this.holds));
    const allowed = choices.filter(({ code }) => narrowings.every(({ codes }) => codes.includes(code)));
    this.box.hidden = narrows ? !choices.length : barredWhen.some(this.holds);
    if (array && this.controls.at(-1).value) {
      this.controls.push(this.#control("", this.controls.length));
      this.controls.at(-2).after(this.controls.at(-1));
    }
    const offered = { parent, state: JSON.stringify([parent, allowed.map(({ code }) => code), this.controls.length]) };
    if (offered.state === this.#offered?.state) return;
    if (this.#offered && parent !== this.#offered.parent) {
      this.controls[0].value = "";
      this.proposal.hidden = true;
      this.touched = false;
    }
    this.#offered = offered;
    if (this.isSelect) this.controls.forEach((select) => this.#fill(select, choices, allowed));
    else if (choices.length) this.list.replaceChildren(...allowed.map(option));
  }

  // What another field rules out stays within reach, as does an unknown value from a link, to be refused in the open.
  #fill(select, choices, allowed) {
    const chosen = select.value;
    const ruledOut = choices.filter((choice) => !allowed.includes(choice));
    select.replaceChildren(element("option", { value: "" }, this.#blank(this.described.required || this.described.narrows ? "Choose…" : "Not given")),
      ...allowed.map(option));
    if (ruledOut.length) select.append(element("optgroup", { label: "Ruled out by other fields" }, ruledOut.map(option)));
    if (chosen && !choices.some(({ code }) => code === chosen)) select.append(element("option", { value: chosen }, chosen));
    select.value = chosen;
  }

  #blank(otherwise) { return this.described.default === null ? otherwise : `Default: ${this.described.default}`; }

  #control(text, index) {
    const { label, type, lists } = this.described;
    const shared = { id: index ? null : this.id, "aria-label": index ? `${label} ${index + 1}` : null, "aria-describedby": `${this.id}-tip ${this.id}-notes` };
    if (this.isSelect) return element("select", shared, element("option", { value: text }, text));
    const hasList = lists.length || this.#choices.length;
    const hint = type === "date" ? "YYYY-MM-DD" : this.#blank(index ? "Add another" : hasList ? "Type to search" : "");
    const input = element("input", { ...shared, list: hasList ? `${this.id}-list` : null, placeholder: hint, spellcheck: "false" });
    input.value = text;
    return input;
  }

  #enter(text) {
    const control = this.controls.at(-1);
    control.value = text;
    control.focus();
    control.dispatchEvent(new Event("input", { bubbles: true }));
  }

  async #suggest(input, isTyped) {
    const typed = input.value;
    const list = this.described.lists.find(({ when }) => !when.length || when.some(this.holds));
    const query = list && new URLSearchParams([["contains", typed], ...list.assetClasses.map((name) => ["assetClass", name])]);
    const { codes, prices = [] } = list ? await call(`/api/codesets/${list.name}?${query}`).catch(() => ({ codes: [] })) : { codes: [] };
    if (input.value !== typed) return;
    this.list.replaceChildren(...codes.map((code) => element("option", { value: code })));
    if (isTyped && this.described.proposes.length) this.onPrice(this.texts.length === 1 ? prices : []);
  }
}
