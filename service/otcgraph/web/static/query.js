// The SPARQL editor.
import { byId, count, download, element, failure, send, table, termLink } from "./common.js";

const ROWS_SHOWN = 1000;
const CHARS_SHOWN = 200_000;
const prefixes = Object.entries(JSON.parse(byId("editor").dataset.prefixes)).sort((one, other) => other[1].length - one[1].length);
let running = null;

function cell(term) {
  if (term?.type !== "uri") return typeof term?.value === "object" ? JSON.stringify(term.value) : term?.value ?? "";
  const [name, base] = prefixes.find(([, start]) => term.value.startsWith(start)) ?? [];
  const text = name ? `${name}:${term.value.slice(base.length)}` : term.value;
  return term.value.startsWith(byId("editor").dataset.base) ? termLink(term.value, text) : text;
}

// An apostrophe keeps a spreadsheet program from running a text as a formula.
function csv(names, bindings) {
  const guarded = (text) => (/^\s*[=+\-@]|^[\t\r]/.test(text) && !/^[-+]\d+(\.\d+)?$/.test(text) ? `'${text}` : text);
  const line = (texts) => texts.map((text) => `"${guarded(String(text)).replaceAll('"', '""')}"`).join(",") + "\r\n";
  return line(names) + bindings.map((row) => line(names.map((name) => row[name]?.value ?? ""))).join("");
}

function offer(label, name, text) {
  const button = element("button", { type: "button" }, label);
  button.addEventListener("click", () => download(name, new Blob([text()])));
  byId("downloads").append(button);
}

function say(text, kind) {
  byId("status").className = kind ? `note ${kind}` : "";
  byId("status").textContent = text;
}

function show(text, isTable) {
  if (!isTable) {
    say(text.length > CHARS_SHOWN ? "A graph. Only its start is shown; the download has it all." : "A graph.");
    offer("Download Turtle", "result.ttl", () => text);
    return byId("results").append(element("pre", { tabindex: 0 }, text.slice(0, CHARS_SHOWN)));
  }
  const answer = JSON.parse(text);
  if ("boolean" in answer) return say(answer.boolean ? "Yes." : "No.");
  const { bindings } = answer.results;
  const cut = bindings.length > ROWS_SHOWN ? ` The first ${count(ROWS_SHOWN)} are shown; the download has them all.` : "";
  say(`${count(bindings.length)} ${bindings.length === 1 ? "row" : "rows"}.${cut}`);
  offer("Download CSV", "result.csv", () => csv(answer.head.vars, bindings));
  offer("JSON", "result.json", () => text);
  byId("results").append(table(answer.head.vars, bindings.slice(0, ROWS_SHOWN).map((row) => answer.head.vars.map((name) => cell(row[name])))));
}

async function run(event) {
  event.preventDefault();
  running?.abort();
  running = new AbortController();
  byId("answer").hidden = false;
  byId("downloads").replaceChildren();
  byId("results").replaceChildren();
  say("Running…");
  try {
    const headers = { "Content-Type": "application/sparql-query", Accept: "application/sparql-results+json, text/turtle" };
    const response = await send("/sparql", { method: "POST", headers, body: byId("query").value, signal: running.signal });
    if (!response.ok) throw await failure(response);
    show(await response.text(), response.headers.get("Content-Type").includes("json"));
  } catch (error) {
    if (error.name !== "AbortError") say(error.message, "violation");
  }
}

byId("editor").addEventListener("submit", run);
byId("query").addEventListener("keydown", (event) => event.key === "Enter" && (event.ctrlKey || event.metaKey) && run(event));
byId("examples").addEventListener("change", ({ target }) => { byId("query").value = target.value; });
