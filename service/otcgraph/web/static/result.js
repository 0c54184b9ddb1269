// A derived record, with where each letter and each part of its names came from.
import { element, note, pretty, table, termLink, textsOf } from "./common.js";

const explained = (result, areLetters) => Object.entries(result.explanation).filter(([, parts]) => "meaning" in parts[0] === areLetters);
const evidence = (part) => element("span", { title: part.source }, part.evidence.replace(/^.: /, ""));

export function headline(result, { recordLabels }) {
  const [[, letters]] = explained(result, true);
  return [
    element("p", { class: "cfi", id: "code" }, letters.map((letter) => letter.text).join("")),
    ...explained(result, false).map(([key]) => element("p", { class: "name" }, element("small", {}, `${recordLabels[key]}: `), result.record.Derived[key])),
  ];
}

export function details(result, template, request, mapped) {
  const [[, letters], ...otherEditions] = explained(result, true);
  return [
    element("h2", {}, "The six letters"),
    letterCards(letters),
    ...otherEditions.map(([name, others]) => element("details", {},
      element("summary", {}, `${name}: ${others.map((letter) => letter.text).join("")}`), letterCards(others))),
    element("h2", {}, "The parts of the names"),
    table(["Name", "Part", "From", "Evidence"], explained(result, false).flatMap(([key, parts]) =>
      parts.map((part, index) => [index ? "" : template.recordLabels[key], element("code", {}, part.text), part.from, index ? "" : evidence(part)]))),
    element("h2", {}, "The record"),
    pairs([result.record.Attributes, { ...result.record.Derived, CFI: result.record.Derived.CFI.map((each) => `${each.Value} (${each.Version})`) }], template),
    element("h2", {}, mapped ? "The ISIN request and its UPI request" : "The request"),
    element("div", { class: mapped ? "split even" : "" },
      element("pre", { id: "own-request", tabindex: 0, "aria-label": `${template.levelLabel} request` }, pretty(request)),
      mapped && (mapped.request
        ? element("pre", { id: "parent-request", tabindex: 0, "aria-label": "UPI request" }, pretty(mapped.request))
        : element("div", {}, mapped.findings.filter(({ severity }) => severity === "violation").map(({ message }) => note("warning", message))))),
  ];
}

function letterCards(letters) {
  return element("ol", { class: "letters" }, letters.map((letter) => element("li", { title: `${letter.evidence}. ${letter.source}` },
    element("b", {}, letter.text), element("small", {}, letter.name), termLink(letter.term, letter.meaning), element("small", {}, letter.from))));
}

// A value in a block has the block's name before its own, as its key may occur again.
function pairs(sections, { recordLabels, fields }) {
  const blocks = new Map(fields.filter(({ type }) => type === "block").map(({ key, label }) => [key, `${label}: `]));
  const rows = (object, block) => Object.entries(object).flatMap(([key, value]) => {
    if (value?.rawJSON === undefined && typeof value === "object" && !Array.isArray(value)) return rows(value, blocks.get(key) ?? block);
    return [element("dt", {}, block + (recordLabels[key] ?? key)), element("dd", {}, textsOf(value).join(", ") || "–")];
  });
  return element("dl", { class: "pairs" }, sections.flatMap((section) => rows(section, "")));
}
