// Check, match or audit a file: settle its columns, post it, and show the results as they stream back.
import * as columns from "./columns.js";
import { byId, count, download } from "./common.js";
import { eachResult, noticesOf, onFiles, upload } from "./files.js";
import { Report } from "./report.js";

const DONE = { derive: "Checked", match: "Matched", audit: "Audited" };
const form = byId("upload");
let file = null;
let draft = null;
let choice = null; // the columns that hold for the file, with the one that reports; null while nothing is chosen
let running = null;

const job = () => form.elements.job.value;
const stem = () => file.name.replace(/(\.\w+)?(\.gz)?$/, "");

function post(route, more = {}, signal = undefined, tables = choice?.tables) {
  const options = [...new FormData(form)].filter(([name, value]) => value && name !== "job");
  if (route === "match" && choice?.reported) options.push(["reported", choice.reported]);
  const fields = tables && route !== "audit" ? { columns: JSON.stringify(tables) } : {};
  return upload(`/api/${route}?${new URLSearchParams([...options, ...Object.entries(more)])}`, [file], { fields, signal });
}

function say(kind, text) {
  byId("report").hidden = false;
  byId("status").className = kind ? `note ${kind}` : "";
  byId("status").textContent = text;
}

// Each step ends the one before it, and what that showed.
async function step(work) {
  running?.abort();
  const { signal } = running = new AbortController();
  const report = new Report(job());
  byId("downloads").hidden = true;
  byId("progress").hidden = false;
  byId("progress").removeAttribute("value");
  say("", `Reading ${file.name}…`);
  try {
    await work(signal, report);
  } catch (error) {
    if (error.name === "AbortError") return;
    say("violation", error.message);
  }
  byId("progress").hidden = true;
}

// Null for a file that is no table. Whatever else is wrong with it, the job says.
async function drafted(signal) {
  try {
    return await (await post("columns", { guess: !choice }, signal)).json();
  } catch (error) {
    if (error.status !== 400) throw error;
    return null;
  }
}

async function settleColumns(signal, report) {
  byId("columns").hidden = true;
  draft = job() === "audit" ? null : await drafted(signal);
  let state = "Columns, as confirmed";
  if (draft && !choice) {
    choice = columns.remembered(draft);
    state = choice ? "Columns, as you kept them" : "Columns, as they are read";
    if (choice) draft = await drafted(signal) ?? draft;
  }
  if (!draft) return run(signal, report);
  const isOpen = !choice && (draft.lacking.length || draft.columns.some(({ why }) => why === "guess"));
  const hasUnknownWords = draft.columns.some(({ unknownValues }) => unknownValues.length);
  columns.show(draft, choice?.reported);
  byId("columns-state").textContent = isOpen ? "Confirm the columns" : state;
  byId("reported-field").hidden = job() !== "match";
  Object.assign(byId("columns"), { hidden: false, open: Boolean(isOpen || hasUnknownWords || (!choice && job() === "match")) });
  return isOpen ? say("info", "Nothing is run on a guess. Confirm or change the columns above.") : run(signal, report);
}

async function run(signal, report) {
  const response = await post(job(), { format: "jsonl", summary: true }, signal);
  byId("notices").append(...noticesOf(response));
  const summary = await eachResult(response, (result) => report.add(result), (done, total) => {
    Object.assign(byId("progress"), { max: total, value: done });
    say("", `${file.name}: ${count(done)} of ${count(total)} rows…`);
  });
  say("", `${DONE[job()]} ${file.name}.`);
  report.show(summary);
  byId("downloads").hidden = false;
}

async function save(button, name, fetched) {
  button.disabled = true;
  try {
    download(name, await fetched());
  } catch (error) {
    say("violation", error.message);
  }
  button.disabled = false;
}

// A copy is kept, because a browser will not read a file again once it has been edited.
onFiles(byId("file"), async ([given]) => {
  if (!given) return;
  try {
    [file, choice] = [new File([await given.arrayBuffer()], given.name), null];
  } catch {
    return say("violation", `${given.name} cannot be read. Is it a folder, or too large for a browser?`);
  }
  step(settleColumns);
});
form.elements.job.value = new URLSearchParams(location.search).get("job") ?? "derive";
form.addEventListener("submit", (event) => event.preventDefault());
for (const id of ["job", "options"]) byId(id).addEventListener("change", () => file && step(settleColumns));
byId("confirm").addEventListener("click", () => {
  choice = { tables: columns.chosen(), reported: byId("reported").value };
  if (!columns.remember(draft, byId("keep").checked ? choice : null)) byId("keep").checked = false;
  step(settleColumns);
});
byId("save").addEventListener("click", ({ target }) => save(target, `${stem()}-columns.toml`, async () =>
  new Blob([(await (await post("columns", { guess: false }, undefined, columns.chosen())).json()).toml])));
byId("downloads").addEventListener("click", ({ target }) => {
  const { format, missing } = target.dataset;
  if (!format) return;
  save(target, `${stem()}-${missing ? "missing" : "result"}.${format}`, async () =>
    (await post(job(), missing ? { format, missing } : { format })).blob());
});
