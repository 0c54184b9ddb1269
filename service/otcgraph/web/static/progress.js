// Shows how far the graph has caught up, while it is far behind the registry.
import { byId, call, count } from "./common.js";

const FAR_BEHIND = 1000;
const PAUSE_MS = 2000;

async function look() {
  const { changesInGraph: value, changesInRegistry: max } = await call("/api/graph").catch(() => ({}));
  const box = byId("catching-up");
  box.hidden = !(max - value > FAR_BEHIND);
  if (!box.hidden) {
    box.querySelector("span").textContent = `The graph is catching up: it has ${count(value)} of ${count(max)} changes. Queries wait for it.`;
    Object.assign(box.querySelector("progress"), { max, value });
  }
  setTimeout(look, PAUSE_MS);
}

look();
