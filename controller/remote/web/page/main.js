import { Charts } from "./charts.js";
import { Controls } from "./controls.js";
import { $, fill, html, kept, setText, tag } from "./dom.js";
import { clock, duration, moment } from "./format.js";
import { showGlance } from "./glance.js";
import { ask, Stream } from "./link.js";
import { channelList, showEvents, showInterlocks } from "./lists.js";
import { entropyLoop } from "./loop.js";
import { Rig } from "./rig.js";
import { runList } from "./runs.js";
import { schematic } from "./schematic.js";

const EVENT_TRIES = 6;
const EVENT_RETRY = 1000; // ms, at least

const controls = new Controls();
let rig, charts, identity, heard;
let views = [];

function build() {
  const { label, name, simulated } = rig.description;
  setText($("rig-label"), label);
  setText($("simulated"), rig.speed === 1 ? "Simulated" : `Simulated ×${rig.speed}`);
  $("simulated").hidden = !simulated;
  const origin = simulated ? "a twin: every value is simulated, and no instrument is connected" : "live instruments";
  setText($("footer-note"), `${name} · ${origin} · times are in this browser's zone`);
  document.querySelector("main").hidden = false;
  charts = new Charts(rig);
  views = [
    showGlance,
    showInterlocks,
    showEvents,
    () => charts.update(),
    channelList(rig, charts),
    schematic(rig),
    entropyLoop(rig),
    runList(rig),
  ];
  $("only-alarms").onchange = draw;
}

function onMessage(message) {
  const { hello } = message;
  // The service may come back with another rig file, or another version of this page.
  if (hello && (identity ??= JSON.stringify(hello)) !== JSON.stringify(hello)) return location.reload();
  rig ??= new Rig(hello);
  const broken = rig.take(message);
  if (!charts) build();
  if (broken) charts.reload();
  if (hello) loadEvents();
  heard = Date.now();
  draw();
}

/** When the service comes back, every open page asks at once, and the store turns some away. */
async function loadEvents(triesLeft = EVENT_TRIES) {
  try {
    rig.addEvents(await ask("api/events"));
  } catch {
    // The charts say if there is no store.
    if (triesLeft > 1) setTimeout(loadEvents, EVENT_RETRY * (1 + Math.random()), triesLeft - 1);
  }
}

function draw() {
  for (const view of views) view(rig);
}

/** Why the values on show are not live, as [cause, advice], or null if they are. */
function trouble(stream) {
  if (stream.connected)
    return rig.stalled ? ["No new readings.", "The service answers, but its scan has stopped."] : null;
  if (!rig)
    return stream.failed ? ["No connection.", "The service is down, or has too many pages open. Trying again…"] : null;
  return stream.failed ? ["Connection lost.", "The rig may still be running. Trying again…"] : ["Catching up.", ""];
}

function showLink(stream) {
  const [cause = "", advice = ""] = trouble(stream) ?? [];
  const stale = Boolean(cause);
  const since = (stream.connected ? rig.advanced : heard) / 1000;
  const age = rig
    ? `These values are from ${clock(since)}, ${duration(Math.max(0, Math.round(Date.now() / 1000 - since)))} ago.`
    : "";
  document.body.classList.toggle("stale", stale);
  $("stale").hidden = !stale;
  setText($("stale-cause"), cause);
  setText($("stale-detail"), stale ? `${age} ${advice}` : "");
  if (!rig) return;
  fill($("link"), [stale, moment(rig.now)], ([, time]) => [
    stale ? tag("warning", "Stale") : tag("good", "Live"),
    html("time", { class: "note" }, time),
  ]);
  const summary = stale ? ["Not live"] : [$("state").textContent, rig.headline && rig.text(rig.headline)];
  const title = [...summary, rig.description.label, rig.description.simulated && "simulated"]
    .filter(Boolean)
    .join(" · ");
  if (document.title !== title) document.title = title;
  controls.show(rig, stale);
}

const dark = matchMedia("(prefers-color-scheme: dark)");

function setTheme(chosen) {
  document.documentElement.dataset.theme = chosen ?? (dark.matches ? "dark" : "light");
  draw();
}

$("theme").onclick = () => {
  const wanted = document.documentElement.dataset.theme === "dark" ? "light" : "dark";
  kept.set("theme", (wanted === "dark") === dark.matches ? null : wanted);
  setTheme(wanted);
};
dark.onchange = () => setTheme(kept.get("theme"));
setTheme(kept.get("theme"));
addEventListener("resize", draw);
new Stream(onMessage, showLink);
