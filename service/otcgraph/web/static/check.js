// Check a file: post it, count the results as they stream back, and list the refused rows.
import { byId, count, download, element, failure, note, send, table } from "./common.js";

const ROWS_SHOWN = 200;
const REASONS_SHOWN = 5;
let file = null;
let running = null;

function post(format, signal) {
  const options = [...new FormData(byId("upload"))].filter(([, value]) => value);
  const body = new FormData();
  body.append("file", file);
  return send(`/api/derive?${new URLSearchParams([...options, ["format", format]])}`, { method: "POST", body, signal });
}

async function* resultsOf(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const lines = (rest + chunk.value).split("\n");
    rest = lines.pop();
    yield lines.map((line) => JSON.parse(line));
  }
}

function say(kind, text) {
  byId("status").className = kind ? `note ${kind}` : "";
  byId("status").textContent = text;
}

async function check() {
  running?.abort();
  running = new AbortController();
  for (const id of ["notices", "totals", "reasons", "refused"]) byId(id).replaceChildren();
  byId("report").hidden = byId("progress").hidden = false;
  byId("downloads").hidden = true;
  byId("progress").removeAttribute("value");
  say("", `Reading ${file.name}…`);
  try {
    const response = await post("jsonl", running.signal);
    if (!response.ok && response.status !== 422) throw await failure(response);
    const total = Number(response.headers.get("Otcgraph-Rows") ?? 1);
    byId("notices").append(...JSON.parse(response.headers.get("Otcgraph-Notices") ?? "[]").map((text) => note("info", text)));
    const tally = { rows: 0, refused: 0, warned: 0, shown: [], reasons: new Map() };
    for await (const results of resultsOf(response)) {
      results.forEach((result) => add(tally, result));
      Object.assign(byId("progress"), { max: total, value: tally.rows });
      say("", `Checking ${file.name}: ${count(tally.rows)} of ${count(total)} rows…`);
    }
    if (tally.rows < total) throw new Error(`The answer broke off after ${count(tally.rows)} of ${count(total)} rows.`);
    say("", `Checked ${file.name}.`);
    report(tally);
  } catch (error) {
    if (error.name === "AbortError") return;
    say("violation", error.message);
  }
  byId("progress").hidden = true;
}

function add(tally, result) {
  if (result.responseCode) throw new Error(result.message);
  tally.rows++;
  if (!result.record && tally.refused++ < ROWS_SHOWN) tally.shown.push(result);
  if (result.record && result.findings.some(({ severity }) => severity === "warning")) tally.warned++;
  for (const finding of result.findings.filter(({ severity }) => severity !== "info")) {
    const key = `${finding.severity} ${finding.attribute} ${finding.rule}`;
    if (!tally.reasons.has(key)) tally.reasons.set(key, { times: 0, finding });
    tally.reasons.get(key).times++;
  }
}

function report({ rows, refused, warned, shown, reasons }) {
  const totals = [["info", rows, "rows"], ["good", rows - refused, "accepted"], ["warning", warned, "of those with warnings"], ["violation", refused, "refused"]];
  byId("totals").append(...totals.filter(([kind, number]) => number || kind !== "warning")
    .map(([kind, number, word]) => note(number ? kind : "info", element("b", {}, count(number)), ` ${word}`)));
  byId("downloads").hidden = false;
  for (const [severity, title] of [["violation", "Commonest reasons for refusal"], ["warning", "Commonest warnings"]]) {
    const common = [...reasons.values()].filter(({ finding }) => finding.severity === severity)
      .sort((one, other) => other.times - one.times).slice(0, REASONS_SHOWN);
    if (common.length) {
      byId("reasons").append(element("h3", {}, title),
        table(["Rows", "Attribute, and an example"], common.map(({ times, finding }) =>
          [count(times), [element("b", {}, finding.attribute ?? "The whole row"), element("div", {}, finding.message)]])));
    }
  }
  if (!refused) return;
  const own = Object.keys(shown.find(({ columns }) => columns)?.columns ?? {}).slice(0, 2);
  const why = ({ findings }) => findings.filter(({ severity }) => severity === "violation").map(({ message }) => element("div", {}, message));
  byId("refused").append(
    element("h3", {}, refused > shown.length ? `The first ${shown.length} refused rows; the download has them all` : "Refused rows"),
    table(["Row", ...own, "Reasons"], shown.map((result) => [String(result.row), ...own.map((name) => String(result.columns?.[name] ?? "")), why(result)])));
}

// A copy is kept, because a browser will not read a file again once it has been edited.
async function take([chosen]) {
  if (!chosen) return;
  try {
    file = new File([await chosen.arrayBuffer()], chosen.name);
  } catch {
    byId("report").hidden = false;
    return say("violation", `${chosen.name} cannot be read. Is it a folder, or too large for a browser?`);
  }
  check();
}

byId("upload").addEventListener("submit", (event) => event.preventDefault());
byId("file").addEventListener("change", ({ target }) => take(target.files));
byId("file").addEventListener("click", ({ target }) => { target.value = ""; }); // so that a mended file of the same name counts as new
byId("options").addEventListener("change", () => file && check());
for (const name of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(name, (event) => {
    event.preventDefault();
    byId("drop").classList.toggle("over", name === "dragover");
    if (name === "drop") take(event.dataTransfer.files);
  });
}
byId("downloads").addEventListener("click", async ({ target }) => {
  const { format } = target.dataset;
  if (!format) return;
  target.disabled = true;
  say("", "Writing the result…");
  try {
    const response = await post(format);
    if (!response.ok && response.status !== 422) throw await failure(response);
    download(`${file.name.replace(/(\.\w+)?(\.gz)?$/, "")}-result.${format}`, await response.blob());
    say("", `Checked ${file.name}.`);
  } catch (error) {
    say("violation", error.message);
  }
  target.disabled = false;
});
