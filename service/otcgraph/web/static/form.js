// The attribute form, made from a template's description. It knows no product, and its requests are flat.
import { element, note, textsOf } from "./common.js";
import { Field } from "./field.js";

const SWITCHED_ON = "on";

// Flat attributes as an address holds them. A block has a pair of its own, and its key before those of its fields.
export function pairsOf(attributes, prefix = "") {
  return Object.entries(attributes).flatMap(([key, value]) => (value?.constructor === Object
    ? [[prefix + key, SWITCHED_ON], ...pairsOf(value, `${prefix}${key}.`)]
    : textsOf(value).map((text) => [prefix + key, text])));
}

// The fields of a request, or of one block of it.
class Section {
  fields = new Map();
  blocks = new Map();
  groups = new Map();

  constructor(described, templates, container, given, prefix = "") {
    for (const each of described) {
      const path = prefix + each.key;
      const holder = this.#holderFor(each.group, container);
      if (each.type === "block") this.blocks.set(each.key, new Block(each, templates, holder, given, path));
      else {
        this.fields.set(each.key, new Field(each, path, given.getAll(path), (test) => this.#holds(test), templates));
        this.fields.get(each.key).onPrice = (codes) => this.#propose(each.proposes.map((key) => this.fields.get(key)), codes);
        holder.append(this.fields.get(each.key).box);
      }
    }
  }

  get #blocksOn() { return [...this.blocks.values()].filter((block) => block.isOn); }

  attributes() {
    const filled = [...this.fields].filter(([, field]) => field.texts.length);
    return Object.fromEntries([
      ...filled.map(([key, { described, texts }]) => [key, described.array ? texts : texts[0]]),
      ...this.#blocksOn.map((block) => [block.described.key, block.section.attributes()]),
    ]);
  }

  refresh() {
    const state = () => [...this.fields.values()].map(({ box }) => box.hidden).join();
    // A field that is hidden bars nothing, which may bring back one before it.
    for (let left = this.fields.size, before; left && before !== state(); left--) {
      before = state();
      for (const field of this.fields.values()) field.refresh(this.fields.get(field.described.narrows)?.texts[0]);
    }
    for (const { box } of this.groups.values()) box.hidden = !box.querySelector(".field:not([hidden]), .block");
    for (const block of this.blocks.values()) block.refresh();
  }

  clear() {
    for (const { notes } of [...this.fields.values(), ...this.groups.values(), ...this.blocks.values()]) notes.replaceChildren();
    for (const { controls } of this.fields.values()) controls.forEach((control) => control.removeAttribute("aria-invalid"));
    for (const { section } of this.blocks.values()) section.clear();
  }

  // Put a finding beside what it is about. Returns whether there is such a place, and the label of what is merely not filled in yet.
  place(finding) {
    const { attribute: key, severity, value, message } = finding;
    const block = this.#blocksOn.find(({ described }) => message.startsWith(described.findingsBegin));
    if (block) return block.place(finding);
    const isLack = severity === "violation" && value === null;
    const field = this.fields.get(key);
    if (field && !field.box.hidden) {
      const { label, required, narrows, array } = field.described;
      if (isLack && !field.touched) {
        // Why a field that may be left out is wanted here, or what can stand in its place, is worth saying.
        if (!required && !narrows) field.notes.append(note("info", message));
        return { isPlaced: true, unfilled: label };
      }
      field.notes.append(note(severity, message));
      const atFault = field.controls.filter((control) => severity === "violation" && (!array || control.value === value));
      atFault.forEach((control) => control.setAttribute("aria-invalid", true));
      return { isPlaced: true };
    }
    const group = this.groups.get(key) ?? this.blocks.get(key);
    if (!group || group.box.hidden) return { isPlaced: false };
    // Until something is typed in a group, what it lacks is a hint and not a fault.
    const isHint = isLack && ![...this.fields.values()].some(({ touched, described }) => touched && described.group === key);
    group.notes.append(note(isHint ? "info" : severity, message));
    return { isPlaced: true, unfilled: isHint && group.label };
  }

  // Only into levels that the user has not chosen.
  #propose(levels, codes) {
    if (levels.some(({ texts, proposal }) => texts.length && proposal.hidden)) return;
    if (levels.every(({ texts }, index) => texts[0] === codes[index])) return;
    for (const [index, level] of levels.entries()) {
      this.refresh();
      level.controls[0].value = codes[index] ?? "";
      level.proposal.hidden = !codes[index];
    }
    levels[0].box.dispatchEvent(new Event("input", { bubbles: true }));
  }

  #holds({ key, value, parent }) {
    const field = this.fields.get(key);
    if (!field) return Boolean(this.blocks.get(key)?.isOn);
    const { narrows, default: usual } = field.described;
    if (parent && narrows && this.fields.get(narrows).texts[0] !== parent) return false;
    return (field.texts.length || usual === null ? field.texts : textsOf(usual)).some((text) => value === null || text === value);
  }

  #holderFor(key, container) {
    if (key && !this.groups.has(key)) {
      const label = key.replace(/(?<=[a-z])(?=[A-Z])/g, " ");
      const notes = element("div", { "aria-live": "polite" });
      this.groups.set(key, { label, notes, box: element("fieldset", { class: "group" }, element("legend", {}, label), notes) });
      container.append(this.groups.get(key).box);
    }
    return key ? this.groups.get(key).box : container;
  }
}

// A section that the user switches on.
class Block {
  constructor(described, templates, container, given, path) {
    Object.assign(this, { described, label: described.label, body: element("div"), notes: element("div", { "aria-live": "polite" }) });
    this.toggle = element("input", { type: "checkbox" });
    this.toggle.checked = described.required || [...given.keys()].some((key) => `${key}.`.startsWith(`${path}.`));
    this.section = new Section(described.fields, templates, this.body, given, `${path}.`);
    this.box = element("fieldset", { class: "group block", "data-key": path },
      element("legend", {}, element("label", { title: described.definition }, this.toggle, this.label)), this.notes, this.body);
    container.append(this.box);
  }

  get isOn() { return this.toggle.checked; }

  refresh() {
    this.body.hidden = !this.isOn;
    this.section.refresh();
  }

  place(finding) {
    const message = finding.message.slice(this.described.findingsBegin.length).trim();
    const { isPlaced, unfilled } = this.section.place({ ...finding, message });
    if (!isPlaced) this.notes.append(note(finding.severity, message));
    return { isPlaced: true, unfilled: unfilled && `${this.label}: ${unfilled}` };
  }
}

export class Form {
  #section;

  // `given` holds the values to start with, as `pairsOf` writes them.
  constructor(template, templates, container, given) {
    this.template = template;
    container.replaceChildren();
    this.#section = new Section(template.fields, templates, container, given);
    this.refresh();
  }

  request() { return { Header: this.template.header, Attributes: this.#section.attributes() }; }
  refresh() { this.#section.refresh(); }

  // Returns the findings that have no place, the labels of what is not filled in yet, and whether anything else is wrong.
  show(findings) {
    this.#section.clear();
    const placed = findings.map((finding) => ({ finding, ...this.#section.place(finding) }));
    return {
      general: placed.filter(({ isPlaced }) => !isPlaced).map(({ finding }) => finding),
      unfilled: [...new Set(placed.map(({ unfilled }) => unfilled).filter(Boolean))],
      wrong: placed.some(({ finding, unfilled }) => finding.severity === "violation" && !unfilled),
    };
  }
}
