// The attribute form, made from a template's description. It knows no product.
import { call, element, exactNumber, note } from "./common.js";

const LONG_LIST = 30;

export class Form {
  constructor(template, container, values) {
    this.template = template;
    this.fields = new Map(template.fields.map((field) => [field.key, field]));
    this.touched = new Set(Object.keys(values));
    this.boxes = new Map();
    this.notes = new Map();
    container.replaceChildren();
    for (const field of template.fields) {
      this.#holderFor(field.group, container).append(this.#box(field, values[field.key] ?? []));
      this.refresh();
    }
  }

  // The values of the fields that are shown, each as a list of texts.
  values() {
    const shown = [...this.boxes].filter(([, box]) => !box.hidden);
    return Object.fromEntries(shown.map(([key]) => [key, this.#texts(key)]).filter(([, texts]) => texts.length));
  }

  // The request in the DSB's wire form.
  request() {
    const values = this.values();
    const attributes = {};
    for (const field of this.fields.values()) {
      if (field.narrows || !values[field.key]) continue;
      const holder = field.group ? (attributes[field.group] ??= {}) : attributes;
      const [text] = values[field.key];
      const isNumber = ["integer", "decimal"].includes(field.type) && /^-?(0|[1-9]\d*)(\.\d+)?$/.test(text);
      holder[field.key] = field.array ? values[field.key]
        : this.#narrower(field) ? this.#nested(field, values) : isNumber ? exactNumber(text) : text;
    }
    return { Header: this.template.header, Attributes: attributes };
  }

  // Bring the form in line with its own values: the cascade, the barred fields, and a spare row for each array.
  refresh() {
    for (const [key, box] of this.boxes) {
      const field = this.fields.get(key);
      if (field.narrows) this.#cascade(field, box);
      else box.hidden = field.barredWhen.some((test) => this.#holds(test));
      if (field.array && this.#controls(key).at(-1).value) this.#controls(key).at(-1).after(this.#control(field, "", true));
    }
  }

  // Put findings beside their fields. Returns those with no field, and the labels of what is merely not filled in yet.
  show(findings) {
    for (const holder of this.notes.values()) holder.replaceChildren();
    for (const key of this.boxes.keys()) this.#controls(key).forEach((control) => control.removeAttribute("aria-invalid"));
    const general = [];
    const unfilled = [];
    for (const finding of findings) {
      const key = finding.attribute;
      const field = this.fields.get(key);
      if (field && finding.value === null && !this.touched.has(key)) unfilled.push(field.label);
      else if (!this.notes.has(key) || this.boxes.get(key)?.hidden) general.push(finding);
      else {
        // Until something is typed in a group, what it lacks is a hint and not a fault.
        const isHint = !field && ![...this.touched].some((touched) => this.fields.get(touched)?.group === key);
        this.notes.get(key).append(note(isHint ? "info" : finding.severity, finding.message));
        const atFault = field && finding.severity === "violation" ? this.#controls(key) : [];
        atFault.filter(({ value }) => !field.array || value === finding.value).forEach((control) => control.setAttribute("aria-invalid", true));
      }
    }
    return { general, unfilled };
  }

  #controls(key) { return [...this.boxes.get(key).querySelectorAll("input, select")]; }
  #texts(key) { return this.#controls(key).map((control) => control.value).filter((text) => text.trim()); }
  #narrower(field) { return [...this.fields.values()].find((other) => other.narrows === field.key); }

  #holds({ key, value }) {
    return this.boxes.has(key) && this.#texts(key).some((text) => value === null || text === value);
  }

  #nested(field, values) {
    const code = field && values[field.key]?.[0];
    if (!code) return {};
    return field.nestedKey ? { [field.nestedKey]: code } : { [code]: this.#nested(this.#narrower(field), values) };
  }

  #cascade(field, box) {
    const parent = this.boxes.get(field.narrows).hidden ? "" : this.#texts(field.narrows)[0] ?? "";
    if (box.dataset.parent === parent) return;
    const [select] = this.#controls(field.key);
    const choices = field.choices.filter((choice) => choice.parent === parent);
    // Only the value that the page was opened with is kept: a new parent starts its level afresh.
    fillSelect(select, choices, box.dataset.parent === undefined ? box.dataset.given : "", "Choose…");
    if (box.dataset.parent !== undefined) this.touched.delete(field.key);
    box.dataset.parent = parent;
    box.hidden = !choices.length;
  }

  #holderFor(group, container) {
    if (!group) return container;
    if (!this.notes.has(group)) {
      this.notes.set(group, element("div", { "aria-live": "polite" }));
      container.append(element("fieldset", { class: "group" }, element("legend", {}, group), this.notes.get(group)));
    }
    return this.notes.get(group).parentElement;
  }

  #box(field, texts) {
    const id = `field-${field.key}`;
    const tip = `${field.definition}${field.expects ? ` Takes ${field.expects}.` : ""}`;
    const controls = (field.array && texts.length ? texts : [texts[0] ?? ""]).map((text, index) => this.#control(field, text, index > 0));
    this.notes.set(field.key, element("div", { id: `${id}-notes`, "aria-live": "polite" }));
    const box = element("div", { class: "field", "data-key": field.key, "data-given": texts[0] ?? "" },
      element("label", { for: id }, field.label),
      element("button", { type: "button", class: "help", "aria-label": "What is this?", "aria-describedby": `${id}-tip` }, "?"),
      element("span", { class: "tip", id: `${id}-tip`, role: "tooltip" }, tip),
      field.rts23Field && element("small", { class: "rts" }, `RTS 23 field ${field.rts23Field}`),
      controls,
      element("datalist", { id: `${id}-list` }, field.choices.length > LONG_LIST && !field.narrows ? field.choices.map(option) : []),
      this.notes.get(field.key));
    box.addEventListener("input", () => this.touched.add(field.key));
    for (const event of field.lists.length ? ["input", "focusin"] : []) {
      box.addEventListener(event, ({ target }) => target.list && this.#suggest(field, target));
    }
    this.boxes.set(field.key, box);
    return box;
  }

  #control(field, text, isExtra) {
    const id = `field-${field.key}`;
    const shared = { id: !isExtra && id, "aria-label": isExtra && `Another ${field.label}`, "aria-describedby": `${id}-tip ${id}-notes` };
    if (field.narrows || (field.choices.length && field.choices.length <= LONG_LIST)) {
      const select = element("select", shared);
      const only = field.required && field.choices.length === 1 ? field.choices[0].code : "";
      const blank = field.default ? `Default: ${field.default}` : field.required ? "Choose…" : "Not given";
      if (!field.narrows) fillSelect(select, field.choices, text || only, blank);
      return select;
    }
    const hasList = field.lists.length || field.choices.length;
    const hint = field.type === "date" ? "YYYY-MM-DD" : field.default ? `Default: ${field.default}` : hasList ? "Type to search" : "";
    const input = element("input", { ...shared, list: hasList ? `${id}-list` : null, placeholder: hint, spellcheck: "false" });
    input.value = text;
    return input;
  }

  async #suggest(field, input) {
    const typed = input.value;
    const list = field.lists.find(({ when }) => !when.length || when.some((test) => this.#holds(test)));
    const query = list && new URLSearchParams([["contains", typed], ...list.assetClasses.map((name) => ["assetClass", name])]);
    const { codes } = list ? await call(`/api/codesets/${list.name}?${query}`).catch(() => ({ codes: [] })) : { codes: [] };
    if (input.value === typed) input.list?.replaceChildren(...codes.map((code) => element("option", { value: code })));
  }
}

function option({ code, label, cfi, definition }) {
  const meaning = cfi?.replace(/^. - /, "");
  const name = label === code ? "" : meaning ?? label;
  return element("option", { value: code, title: definition }, name ? `${name} [${code}]` : code);
}

function fillSelect(select, choices, chosen, blank) {
  const sorted = [...choices].sort((one, other) => one.label.localeCompare(other.label));
  select.replaceChildren(element("option", { value: "" }, blank), ...sorted.map(option));
  // A value from a link that is not among the choices stays, to be refused in the open.
  if (chosen && !choices.some(({ code }) => code === chosen)) select.append(element("option", { value: chosen }, chosen));
  select.value = chosen;
}

// The values of a request in wire form, as the form holds them.
export function valuesOf(template, request) {
  const values = {};
  const take = (field, value) => {
    if (!field || value === undefined) return;
    if (Array.isArray(value) || typeof value !== "object") values[field.key] = [value].flat().map(String);
    else if (field.nestedKey) take(field, value[field.nestedKey]);
    else for (const [code, inner] of Object.entries(value)) {
      values[field.key] = [code];
      take(template.fields.find((other) => other.narrows === field.key), inner);
    }
  };
  for (const field of template.fields) take(field, (field.group ? request.Attributes[field.group] : request.Attributes)?.[field.key]);
  return values;
}
