// Reference data: import the DSB's records, and load or update its lists.
import { byId, count, element, note, send } from "./common.js";
import { eachResult, noticesOf, onFiles, sectionsOf, upload } from "./files.js";

let waitingForKey = null;
let queue = Promise.resolve();

const headers = () => (byId("key").value ? { Authorization: `Bearer ${byId("key").value}` } : {});

// Writes run one after another. One that wants a key is kept, to be tried again.
function write(place, work) {
  queue = queue.then(async () => {
    byId(place).replaceChildren();
    try {
      await work(byId(place));
      byId("key-field").hidden = true;
    } catch (error) {
      byId(place).append(note("violation", error.message));
      if (error.status === 401) {
        waitingForKey = () => write(place, work);
        byId("key-field").hidden = false;
        byId("key").focus();
      }
    }
    await refresh().catch(() => {});
  });
}

async function refresh() {
  const page = new DOMParser().parseFromString(await (await send("/data")).text(), "text/html");
  for (const id of ["held", "lists"]) byId(id).replaceChildren(...page.getElementById(id).childNodes);
}

// A file that cannot be read does not stop the others.
async function importRecords(files, place) {
  for (const file of files.toSorted((one, other) => one.name.localeCompare(other.name))) {
    const state = place.appendChild(element("div", {}, note("info", `Reading ${file.name}…`)));
    try {
      const response = await upload("/api/import?format=jsonl&summary=true", [file], { headers: headers() });
      const summary = await eachResult(response, () => {}, (done, total) =>
        state.replaceChildren(note("info", `Importing ${file.name}: ${count(done)} of ${count(total)} records…`)));
      const counts = Object.entries(summary.outcomes).map(([outcome, rows]) => `${count(rows)} ${outcome}`);
      const kind = summary.outcomes.refused || summary.outcomes.conflict ? "warning" : "good";
      state.replaceChildren(note(kind, `${file.name}: ${counts.join(", ") || "no records"}.`), ...noticesOf(response), ...sectionsOf(summary));
    } catch (error) {
      const isForbidden = [401, 403].includes(error.status);
      state.replaceChildren(...(isForbidden ? [] : [note("violation", `${file.name}: ${error.message}`)]));
      if (isForbidden) throw error;
    }
  }
}

async function loadLists(path, files, place) {
  place.replaceChildren(note("info", "Loading…"));
  const { loaded, notices } = await upload(path, files, { headers: headers() })
    .then((response) => response.json()).finally(() => place.replaceChildren());
  place.append(...Object.entries(loaded).map(([name, size]) => note("good", `Loaded ${name}: ${count(size)}.`)),
    ...notices.map((text) => note("warning", text)));
}

onFiles(byId("records"), (files) => write("imported", (place) => importRecords(files, place)));
onFiles(byId("codesets"), (files) => write("loaded", (place) => loadLists("/api/codesets", files, place)));
onFiles(byId("indices"), (files) => write("loaded", (place) => loadLists("/api/indices", files, place)));
byId("update").addEventListener("click", () => write("loaded", (place) => loadLists("/api/codesets/update", [], place)));
byId("again").addEventListener("click", () => waitingForKey?.());
byId("key").addEventListener("keydown", ({ key }) => key === "Enter" && waitingForKey?.());
