// What the pages that take files share: dropping them, posting them, and reading results as they stream back.
import { count, element, failure, note, send, table } from "./common.js";

// `take` gets the files of the input, however they came. With one drop zone on a page, the whole page is that zone.
export function onFiles(input, take) {
  const zone = input.closest(".drop");
  const target = document.querySelectorAll(".drop").length === 1 ? document : zone;
  input.addEventListener("change", () => take([...input.files]));
  input.addEventListener("click", () => { input.value = ""; }); // so that a mended file of the same name counts as new
  for (const name of ["dragover", "dragleave", "drop"]) {
    document.addEventListener(name, (event) => event.preventDefault()); // or the browser would leave for the file
    target.addEventListener(name, (event) => {
      zone.classList.toggle("over", name === "dragover");
      if (name === "drop" && event.dataTransfer.files.length) take([...event.dataTransfer.files]);
    });
  }
}

// A refused row (422) is an answer like any other.
export async function upload(path, files, { fields = {}, ...options } = {}) {
  const body = new FormData();
  for (const [name, value] of Object.entries(fields)) body.append(name, value);
  for (const file of files) body.append("file", file);
  const response = await send(path, { method: "POST", body, ...options });
  if (!response.ok && response.status !== 422) throw await failure(response);
  return response;
}

export const noticesOf = (response) => JSON.parse(response.headers.get("Otcgraph-Notices") ?? "[]").map((text) => note("info", text));

// Hands over each result, tells the progress, and gives the summary with which the answer ends.
export async function eachResult(response, take, progress) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  const total = Number(response.headers.get("Otcgraph-Rows"));
  let [rest, done] = ["", 0];
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const lines = (rest + chunk.value).split("\n");
    rest = lines.pop();
    for (const result of lines.map((line) => JSON.parse(line))) {
      if (result.responseCode) throw new Error(result.message);
      if (result.summary) return result.summary;
      take(result);
      done++;
    }
    progress(done, total);
  }
  throw new Error(`The answer broke off after ${count(done)} of ${count(total)} rows.`);
}

export const sectionsOf = ({ sections }) => sections.flatMap(({ title, lines }) =>
  [element("h3", {}, title), table(["Rows", "What"], lines.map(([rows, text]) => [count(rows), text]))]);
