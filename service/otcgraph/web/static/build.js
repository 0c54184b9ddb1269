// Build a request: choose a template, fill in its form, and see the record as it takes shape.
import { byId, call, element, identityOf, isLocal, note, pretty, root } from "./common.js";
import { Form, pairsOf } from "./form.js";
import { about, catalogue, offerSearch } from "./products.js";
import { details, headline } from "./result.js";

const PAUSE_MS = 200;
const selects = [...byId("header").querySelectorAll("select")];
const defaultRules = byId("rules").value;
const listed = call("/api/templates");
let templates = [];
let form = null;
let record = null;
let wireForm = null;
let latest = 0;
let timer;

const withRules = (path, more = {}) => `${path}?${new URLSearchParams({ ...more, rules: byId("rules").value })}`;

// A failure knows its turn, so that a late one does not wipe out a newer result.
const callIn = (turn, ...rest) => call(...rest).catch((error) => Promise.reject(Object.assign(error, { turn })));

function say(kind, text) {
  byId("verdict").className = kind ? `note ${kind}` : "muted";
  byId("verdict").textContent = text;
}

// Each header select offers what the ones before it leave. Returns the template, once all are chosen.
function chooseHeader(wanted) {
  let left = templates;
  for (const select of selects) {
    const isLevel = select === selects.at(-1);
    const options = new Map(left.map((each) => {
      const value = each.header[select.name];
      return [value, isLevel ? each.levelLabel : each.replacedBy && select === selects.at(-2) ? `${value} (replaced)` : value];
    }));
    const isOld = ([, text]) => text.endsWith("(replaced)");
    const sorted = [...options].sort((one, other) => isOld(one) - isOld(other) || one[1].localeCompare(other[1]));
    select.replaceChildren(element("option", { value: "" }, "Choose…"), ...sorted.map(([value, text]) => element("option", { value }, text)));
    select.disabled = !options.size;
    select.value = options.has(wanted[select.name]) ? wanted[select.name] : options.size === 1 ? sorted[0][0] : "";
    left = left.filter((each) => each.header[select.name] === select.value);
  }
  return left[0];
}

async function open(header, values = new URLSearchParams()) {
  const turn = ++latest;
  const summary = chooseHeader(header);
  form = null;
  clearResult();
  byId("attributes").hidden = true;
  byId("about").replaceChildren(...(summary ? about(summary) : []));
  if (!summary) {
    history.replaceState(null, "", location.pathname);
    const fitting = templates.filter((each) => selects.every(({ name, value }) => !value || each.header[name] === value));
    byId("general").append(element("p", {}, "Or start from an example:"), ...catalogue(fitting));
    return say("", "Choose a product, and its record appears here as you fill in the form.");
  }
  const template = await callIn(turn, `/api/templates/${encodeURIComponent(summary.name)}`);
  if (turn !== latest) return;
  byId("sheet").href = `${root}/api/templates/${encodeURIComponent(template.name)}?format=xlsx`;
  byId("attributes").hidden = false;
  return fill(template, values.has("example") ? pairsOf(template.flatExample) : values);
}

function fill(template, pairs) {
  form = new Form(template, templates, byId("fields"), new URLSearchParams(pairs));
  outdate();
  return derive();
}

// What is shown belongs to another request until the answer comes, and so does any answer that is on its way.
function outdate() {
  latest++;
  byId("outcome").inert = true;
}

function clearResult() {
  record = null;
  byId("outcome").hidden = true;
  for (const id of ["general", "headline", "done"]) byId(id).replaceChildren();
}

function remember() {
  const rules = byId("rules").value === defaultRules ? [] : [["rules", byId("rules").value]];
  history.replaceState(null, "", `?${new URLSearchParams([["template", form.template.name], ...pairsOf(form.request().Attributes), ...rules])}`);
}

async function derive() {
  if (!form) return;
  const turn = ++latest;
  const request = form.request();
  remember();
  const result = await callIn(turn, withRules("/api/derive", { explain: true }), request);
  if (turn !== latest) return;
  const [written, mapped] = await Promise.all([
    result.record && callIn(turn, withRules("/api/wire-form"), request),
    result.record && form.template.mapsTo && callIn(turn, withRules("/api/map"), request),
  ]);
  if (turn !== latest) return;
  const { general, unfilled, wrong } = form.show(result.findings);
  clearResult();
  byId("general").append(...general.map((finding) => note(finding.severity, finding.message)));
  record = result.record;
  if (!record) {
    const todo = unfilled.length ? `Still to fill in: ${unfilled.join(", ")}.` : "";
    return wrong || !todo ? say("violation", `Refused: see the reasons beside the fields. ${todo}`) : say("info", todo);
  }
  wireForm = written.request;
  const warnings = result.findings.filter(({ severity }) => severity === "warning").length;
  say(warnings ? "warning" : "good", warnings ? `Accepted, with ${warnings === 1 ? "a warning" : "warnings"}.` : "Accepted.");
  byId("headline").append(...headline(result, form.template));
  byId("details").replaceChildren(...details(result, form.template, wireForm, mapped));
  byId("outcome").hidden = false;
  byId("outcome").inert = false;
}

async function register() {
  const [key, turn] = [byId("key").value, latest];
  try {
    const result = await call(withRules("/api/register"), form.request(), key ? { Authorization: `Bearer ${key}` } : {});
    if (turn !== latest) return;
    const refusals = result.findings.filter(({ severity }) => severity === "violation");
    if (!result.record) return byId("done").replaceChildren(...refusals.map(({ message }) => note("violation", message)));
    const identifier = identityOf(result.record)[form.template.levelLabel];
    const local = isLocal(result.record);
    byId("done").replaceChildren(note(local ? "warning" : "good", result.created ? "Created " : "Found ",
      element("a", { href: `${root}/records/${encodeURIComponent(identifier)}` }, identifier),
      local ? ". This is a local identifier: the DSB did not issue it, and it must not be reported." : ", which was imported."));
  } catch (error) {
    if (turn !== latest) return;
    byId("key-field").hidden &&= error.status !== 401;
    byId("done").replaceChildren(note("violation", error.status === 401 ? "Give the key for writing, then register again." : error.message));
    if (error.status === 401) byId("key").focus();
  }
}

async function copy(what, text) {
  try {
    await navigator.clipboard.writeText(text);
    byId("done").replaceChildren(note("good", `${what} is on the clipboard.`));
  } catch {
    // Browsers keep the clipboard from pages that are served over plain HTTP.
    const area = element("textarea", { class: "code", rows: 6, readonly: "", "aria-label": what }, text);
    byId("done").replaceChildren(note("info", "Copy it from here:"), area);
    area.select();
  }
}

const shellQuoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
const asCurl = () => `curl ${shellQuoted(location.origin + root + withRules("/api/derive"))} -H 'Content-Type: application/json' \\\n  -d ${shellQuoted(JSON.stringify(wireForm))}`;
const guarded = (action) => async () => {
  try {
    await action();
  } catch (error) {
    if (error.turn < latest) return;
    clearResult();
    say("violation", error.message);
  }
};

byId("request").addEventListener("submit", (event) => event.preventDefault());
byId("header").addEventListener("change", guarded(() =>
  open(Object.fromEntries(selects.map((select) => [select.name, select.value])))));
offerSearch(byId("find"), () => selects.at(-1).value, async ({ header }) => {
  await guarded(() => listed.then(() => open(header)))();
  if (document.activeElement === byId("find")) selects.at(-1).focus();
});
byId("attributes").addEventListener("input", () => {
  outdate();
  form.refresh();
  clearTimeout(timer);
  timer = setTimeout(guarded(derive), PAUSE_MS);
});
const actions = {
  example: () => fill(form.template, pairsOf(form.template.flatExample)),
  clear: () => fill(form.template, []),
  register,
  "copy-json": () => copy("The request", pretty(wireForm)),
  "copy-record": () => copy("The record", pretty(record)),
  "copy-curl": () => copy("The command", asCurl()),
  "copy-link": () => copy("The link", location.href),
};
for (const [id, action] of Object.entries(actions)) byId(id).addEventListener("click", guarded(action));

guarded(async () => {
  const given = new URLSearchParams(location.search);
  templates = await listed;
  if ([...byId("rules").options].some(({ value }) => value === given.get("rules"))) byId("rules").value = given.get("rules");
  const named = templates.find(({ name, levelLabel }) => [name, name.replace(/[^.]+$/, levelLabel)].includes(given.get("template")));
  await open(named?.header ?? {}, given);
  if (given.has("template") && !named) say("violation", `This service has no template ${given.get("template")}.`);
})();
