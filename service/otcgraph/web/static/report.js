// What a job came to: its totals, its summary, and the first rows that need attention.
import { byId, count, element, note, root, table } from "./common.js";
import { sectionsOf } from "./files.js";

const ROWS_SHOWN = 200;
const KINDS = {
  accepted: "good", found: "good", match: "good", right: "good",
  refused: "violation", different: "violation", unreadable: "violation", wrong: "violation", malformed: "violation",
};
const ALWAYS = { derive: ["accepted", "refused"], match: ["found", "missing", "refused"], audit: ["match", "different"] };

const said = (value) => (value === null ? "none" : [value].flat().join(" | "));
const link = (identifier) => element("a", { href: `${root}/records/${encodeURIComponent(identifier)}` }, identifier);
const differing = (differences) => differences.flatMap(({ attribute, given, record }, index) =>
  [index ? "; " : " has ", element("b", {}, attribute), ` ${said(record)}, where the row has ${said(given)}`]);

function reasonsOf({ findings, outcome, nearest = [], reported, differences = [] }) {
  const lines = findings.filter(({ severity }) => severity === "violation" || outcome === "missing").map(({ message }) => [message]);
  lines.push(...nearest.map((each) => ["Nearest: ", link(each.identifier), ...differing(each.differences), "."]));
  lines.push(...differences.map(({ field, issued, derived }) => [element("b", {}, field), ` was issued as ${said(issued)}, and derives as ${said(derived)}.`]));
  if (outcome === "missing" && !lines.length) lines.push(["No official record has this product, or differs from it in one attribute."]);
  if (reported && reported.verdict !== "right") {
    lines.push([`Reported: ${reported.identifier} is ${reported.verdict}`, ...(reported.differences.length ? [": it", ...differing(reported.differences)] : []),
      ...(reported.successor ? [", in favour of ", link(reported.successor)] : []), "."]);
  }
  return lines.map((line) => element("div", {}, line));
}

export class Report {
  rows = 0;
  warned = 0;
  troubled = 0;
  shown = [];

  constructor(job) {
    this.job = job;
    for (const id of ["notices", "totals", "reasons", "refused"]) byId(id).replaceChildren();
  }

  add(result) {
    this.rows++;
    const outcome = result.outcome ?? (result.record ? "accepted" : "refused");
    const isTroubled = KINDS[outcome] === "violation" || outcome === "missing" || (result.reported?.verdict ?? "right") !== "right";
    if (isTroubled && this.troubled++ < ROWS_SHOWN) this.shown.push(result);
    if (outcome === "accepted" && result.findings.some(({ severity }) => severity === "warning")) this.warned++;
  }

  show(summary) {
    const outcomes = Object.entries({ ...Object.fromEntries(ALWAYS[this.job].map((each) => [each, 0])), ...summary.outcomes });
    const totals = [["info", this.rows, "rows"], ...outcomes.map(([word, rows]) => [KINDS[word] ?? "warning", rows, word])];
    if (this.warned) totals.splice(2, 0, ["warning", this.warned, "of those with warnings"]);
    totals.push(...Object.entries(summary.verdicts).map(([word, rows]) => [KINDS[word] ?? "warning", rows, `reported ${word}`]));
    byId("totals").append(...totals.map(([kind, rows, word]) => note(rows ? kind : "info", element("b", {}, count(rows)), ` ${word}`)));
    byId("missing").hidden = !summary.outcomes.missing;
    byId("reasons").append(...sectionsOf(summary));
    if (!this.troubled) return;
    const own = Object.keys(this.shown.find(({ columns }) => columns)?.columns ?? {}).slice(0, 2);
    const more = { derive: [], match: ["outcome"], audit: ["identifier", "outcome"] }[this.job];
    const what = this.job === "derive" ? "refused rows" : "rows that need attention";
    byId("refused").append(
      element("h3", {}, this.troubled > ROWS_SHOWN ? `The first ${ROWS_SHOWN} ${what}; the download has them all` : `The ${what}`),
      table(["Row", ...own, ...more.map((key) => key[0].toUpperCase() + key.slice(1)), "Reasons"], this.shown.map((result) =>
        [String(result.row), ...own.map((name) => String(result.columns?.[name] ?? "")), ...more.map((key) => result[key] ?? ""), reasonsOf(result)])));
  }
}
