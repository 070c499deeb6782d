"use strict";
// Polls the daemon and draws what it says. Text from outside only ever goes into textContent.

const STALE_MS = 3000;
const STATES = {
  ok: "Good signal", warming_up: "Warming up", poor_signal: "Poor signal", no_heartbeat: "No heartbeat", no_data: "No data",
};
const ALARMS = {
  low_rate: "Low heart rate", high_rate: "High heart rate", no_heartbeat: "No heartbeat, or nobody there",
  signal_lost: "Signal lost", lead_off: "Lead off",
};
const CONTACT = { ok: "in contact", flat: "flat", railed: "railed", duplicate: "duplicate", non_finite: "no values" };
const byId = (id) => document.getElementById(id);

let data = null;
let heard = -Infinity;
let advanced = 0; // when the newest heart rate was first seen

function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

function list(id, texts) {
  const parent = byId(id);
  if (parent.textContent !== texts.join("")) parent.replaceChildren(...texts.map((text) => element("li", "", text)));
}

async function poll() {
  try {
    const asked = performance.now();
    const query = new URLSearchParams({ device: byId("device").value });
    const reply = await fetch(`state.json?${query}`, { signal: AbortSignal.timeout(STALE_MS) });
    const fresh = await reply.json();
    if (fresh.heart_rate?.time_s !== data?.heart_rate?.time_s) advanced = asked;
    [data, heard] = [fresh, asked];
  } catch {
    // `show` finds that what it has is old.
  }
  show();
  setTimeout(poll, 400);
}

function current() {
  return performance.now() - Math.min(heard, advanced) < STALE_MS ? data.heart_rate : null;
}

function show() {
  const rate = current();
  const reachable = performance.now() - heard < STALE_MS;
  document.body.className = rate ? rate.state : "stale";
  byId("bpm").textContent = rate?.bpm == null ? "--" : Math.round(rate.bpm);
  byId("state").textContent = rate ? STATES[rate.state] : reachable ? "Stale: no new reading" : "Stale: rtecg does not answer";
  byId("link").textContent = reachable && !data.broker ? "Broker away" : "";
  byId("details").textContent = [
    rate && `Quality ${rate.quality.toFixed(2)}`,
    rate && data.hrv?.rmssd_ms != null && `RMSSD ${Math.round(data.hrv.rmssd_ms)} ms`,
    rate && data.rhythm && `Rhythm (experimental): ${data.rhythm.rhythm}`,
  ].filter(Boolean).join(" \u00b7 ");
  if (!data) return;
  const select = byId("device");
  if (!select.length) select.append(...data.devices.map((name) => new Option(name, name)));
  list("alarms", data.alarms.map((name) => ALARMS[name]));
  list("problems", Object.values(data.signal?.problems ?? {}));
  byId("choice").hidden = !data.waves.cleaned;
  if (data.signal) showLeads(data.signal.leads);
  drawTrend();
}

function showLeads(leads) {
  const rows = byId("leads");
  if (rows.children.length !== leads.length) {
    const row = () => element("div", "", element("div", "", element("div", "name"), element("div", "contact")), element("canvas", ""));
    rows.replaceChildren(...leads.map(row));
  }
  leads.forEach((lead, i) => {
    const row = rows.children[i];
    row.className = lead.state === "ok" ? "lead" : "lead off";
    row.querySelector(".name").textContent = lead.name;
    row.querySelector(".contact").textContent = CONTACT[lead.state];
  });
}

// Draws [time, value] points between two times. A null value, or a jump in time, lifts the pen.
function plot(canvas, points, [from, to], { colour, longestStep, range }) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  const values = points.filter(([time, value]) => time >= from && value !== null).map(([, value]) => value);
  const [low, high] = range ?? [Math.min(...values), Math.max(...values)];
  const x = (time) => ((time - from) / (to - from)) * width;
  const y = (value) => height * (0.92 - 0.8 * (high > low ? (value - low) / (high - low) : 0.5));
  let last = -Infinity;
  pen.beginPath();
  for (const [time, value] of points) {
    if (value !== null) pen[Math.abs(time - last) > longestStep ? "moveTo" : "lineTo"](x(time), y(value));
    last = value === null ? -Infinity : time;
  }
  Object.assign(pen, { strokeStyle: colour, lineWidth: 1.4, lineJoin: "round" }).stroke();
  return { pen, x, y };
}

function drawTrend() {
  const rates = data.trend.map(([, bpm]) => bpm).filter((bpm) => bpm !== null);
  const end = data.trend.at(-1)?.[0] ?? 0;
  const range = [Math.floor(Math.min(70, ...rates) / 10 - 0.5) * 10, Math.ceil(Math.max(70, ...rates) / 10 + 0.5) * 10];
  const start = Math.min(Math.max(data.trend[0]?.[0] ?? 0, end - 600), end - 60);
  const { pen, y } = plot(byId("trend"), data.trend, [start, end], { colour: "#4ade9b", longestStep: 2.5, range });
  Object.assign(pen, { fillStyle: "#94a3b3", font: "12px system-ui" });
  for (const bpm of range) pen.fillText(bpm, 0, y(bpm) + 4);
}

function points(kind, channel) {
  return (data.waves[kind] ?? []).flatMap((piece) =>
    (piece.samples[channel] ?? []).map((value, i) => [piece.time_s + i / piece.rate_hz, value]));
}

function drawWaves() {
  requestAnimationFrame(() => setTimeout(drawWaves, 50));
  if (!data || !current()) return;
  const seconds = byId("component").clientWidth < 600 ? 5 : 9;
  const end = current().time_s - 1.5 + Math.min((performance.now() - advanced) / 1000, 1.2);
  const style = { colour: "#7cc4ff", longestStep: 0.1 };
  const { pen, x } = plot(byId("component"), points("component", 0), [end - seconds, end], style);
  pen.fillStyle = "#ff7a85";
  for (const time of data.beats) pen.fill(new Path2D(`M${x(time) - 5} 0 h10 l-5 9 z`));
  const kind = data.waves.cleaned && byId("cleaned").checked ? "cleaned" : "leads";
  const until = kind === "cleaned" ? points(kind, 0).at(-1)[0] : end;
  byId("leads").querySelectorAll("canvas").forEach((canvas, i) => {
    plot(canvas, points(kind, i), [until - seconds, until], { ...style, colour: "#b9c6d3" });
  });
}

history.replaceState(null, "", location.pathname); // The token has moved to a cookie.
setInterval(show, 500);
poll();
drawWaves();
