import { Charts } from "./charts.js";
import { Controls } from "./controls.js";
import { $, fill, html, kept, setText, tag } from "./dom.js";
import { clock, duration, moment } from "./format.js";
import { showGlance } from "./glance.js";
import { ask, Stream } from "./link.js";
import { channelList, showEvents, showInterlocks } from "./lists.js";
import { entropyLoop } from "./loop.js";
import { Rig } from "./rig.js";
import { schematic } from "./schematic.js";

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
  views = [showGlance, showInterlocks, showEvents, () => charts.update(), channelList(rig, charts), schematic(rig), entropyLoop(rig)];
  $("only-alarms").onchange = draw;
}

function onMessage(message) {
  const { hello } = message;
  // The service may come back with another rig file, or another version of this page.
  if (hello && (identity ??= JSON.stringify(hello)) !== JSON.stringify(hello)) return location.reload();
  rig ??= new Rig(hello);
  const broken = rig.take(message);
  if (!charts) build();
  if (hello) loadEvents();
  if (broken) charts.reload();
  heard = Date.now();
  draw();
}

async function loadEvents() {
  const events = await ask("api/events").catch(() => []); // the charts say if there is no store
  rig.addEvents(events);
}

function draw() {
  for (const view of views) view(rig);
}

function showLink(stream) {
  if (!rig) return;
  const stale = !stream.connected || rig.stalled;
  document.body.classList.toggle("stale", stale);
  $("stale").hidden = !stale;
  const since = stream.connected ? rig.advanced : heard;
  const age = duration(Math.max(0, Math.round((Date.now() - since) / 1000)));
  setText($("stale-cause"), !stale ? "" : stream.connected ? "No new readings." : "Connection lost.");
  const advice = stream.connected ? "The service answers, but its scan gives nothing." : "The rig may still be running. Trying again…";
  setText($("stale-detail"), stale ? `These values are from ${clock(since / 1000)}, ${age} ago. ${advice}` : "");
  fill($("link"), [stale, moment(rig.now)], ([, time]) => [
    stale ? tag("warning", "Stale") : tag("good", "Live"),
    html("time", { class: "note" }, time),
  ]);
  const summary = stale ? "Not live" : `${$("state").textContent} · ${rig.headline ? rig.text(rig.headline) : ""}`;
  const title = `${summary} · ${rig.description.label}${rig.description.simulated ? " (simulated)" : ""}`;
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
