// Shows what the server sends, and passes on what the user does. It decides nothing.
// Text goes in through textContent only, so that a user's names stay text.
"use strict";

const SLIDER_STEPS = 400;
const LAMP_SECONDS = 2;
const REPLY_SECONDS = 8;
const SECONDS_TO_GIVE_UP = 6;

const byId = (id) => document.getElementById(id);
const socket = new WebSocket(`ws://${location.host}/socket${location.search}`);
const sources = new Map();
let opening, knobs, running = false, replyTimer, silenceTimer;

function send(order) {
  if (socket.readyState === WebSocket.OPEN) socket.send(JSON.stringify(order));
}

function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

function add(parent, tag, text = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  return element;
}

function banner(id, text) {
  write(byId(id), text);
  byId(id).hidden = !text;
}

function reply(text) {
  banner("reply", text);
  clearTimeout(replyTimer);
  replyTimer = setTimeout(() => banner("reply", ""), 1000 * REPLY_SECONDS);
}

// A slider on a logarithmic scale, and a box to type in. Returns a function that shows a setting.
function makeKnob(parent, { name, role, low, high }, order) {
  const knob = parent.appendChild(byId("knob").content.firstElementChild.cloneNode(true));
  const [box, slider] = knob.querySelectorAll("input");
  write(knob.querySelector("b"), name);
  write(knob.querySelector("small"), role);
  knob.title = role;
  slider.ariaLabel = name;
  box.ariaLabel = `${name}, typed`;
  let typing = false, touched = -Infinity;
  slider.oninput = () => {
    touched = performance.now();
    send({ ...order, value: low * (high / low) ** (slider.value / SLIDER_STEPS) });
  };
  box.oninput = () => (typing = true);
  box.onblur = () => (typing = false);
  box.onchange = () => {
    typing = false;
    send({ ...order, value: box.value });
  };
  return ({ value, text, moved }) => {
    if (!typing && box.value !== text) box.value = text;
    // While it is being dragged, the server's value is a little behind.
    if (performance.now() - touched > 1000) {
      slider.value = Math.round((SLIDER_STEPS * Math.log(value / low)) / Math.log(high / low));
    }
    slider.ariaValueText = text;
    knob.classList.toggle("moved", moved);
  };
}

async function build() {
  const { circuit, rig, details, simulated, timed, colours } = opening;
  document.title = `${circuit}: nagumo live`;
  write(byId("circuit"), circuit);
  write(byId("rig"), `on ${rig}`);
  write(byId("details"), `${simulated ? "Simulated: no hardware is measured. " : ""}${details}`);
  for (const gauge of document.querySelectorAll(".gauge")) {
    gauge.append(byId("gauge").content.cloneNode(true));
    const where = gauge.id === "delay" ? `${timed[0]} to ${timed.at(-1)}` : `stage ${timed.at(-1)}`;
    write(gauge.querySelector("small"), where);
  }
  timed.forEach((tap, k) => (add(byId("legend"), "span", `stage ${tap}`).style.color = colours[k]));
  opening.taps.forEach(() => add(byId("lamps"), "i"));
  byId("parts").hidden = !opening.parts.length;
  knobs = [
    makeKnob(byId("period"), { ...opening.period, name: "Period" }, { do: "period" }),
    ...opening.parts.map((part) => makeKnob(byId("parts"), part, { do: "part", name: part.name })),
  ];
  for (const [id, chart] of Object.entries(opening.charts)) {
    await Bokeh.embed.embed_item(chart, add(byId(id), "div"));
  }
  for (const model of Bokeh.documents.flatMap((each) => [...each.all_models])) {
    if (model.name) sources.set(model.name, model);
  }
}

function showGauge({ figure, value, unit, expected, state, advice, way, needle }, age) {
  const gauge = byId(figure);
  gauge.className = `gauge ${state}`;
  write(gauge.querySelector("output"), value);
  write(gauge.querySelector(".unit"), unit);
  write(gauge.querySelector(".expected"), expected);
  write(gauge.querySelector(".advice"), advice + ["", " ▲", " ▼"].at(way));
  write(gauge.querySelector(".stale-mark"), age ? `stale, ${age}` : "stale");
  // The band is the middle quarter of the meter. Beyond it the scale is squeezed.
  const bands = Math.abs(needle) <= 1 ? needle : Math.sign(needle) * (4 - 3 / Math.abs(needle) ** 0.4);
  const pointer = gauge.querySelector(".meter i");
  pointer.hidden = needle === null;
  pointer.style.left = `${50 + 12.5 * bands}%`;
}

function showOutput({ kind, text }) {
  write(byId("output"), text);
  byId("output").className = kind;
}

function showStatus(status) {
  running = status.running;
  write(byId("run"), running ? "Stop" : "Start");
  byId("run").classList.toggle("running", running);
  byId("run").disabled = false;
  byId("sweep").disabled = status.sweeping;
  byId("save").disabled = byId("clear").disabled = !status.measured;
  showOutput(status.output);
  banner("alarm", status.alarm);
  document.body.classList.toggle("stale", status.stale);
  status.gauges.forEach((gauge) => showGauge(gauge, status.age));
  [status.period, ...status.parts].forEach((setting, k) => knobs[k](setting));
  write(byId("notes"), status.notes.join(" "));
  write(byId("basis"), status.basis);
}

// Traces come without their times, which never change.
function showData(name, columns) {
  const source = sources.get(name);
  if (name === "ridges") {
    const times = opening.times.filter((_, k) => k % opening.thinning === 0);
    source.data = { ...columns, xs: columns.ys.map(() => times) };
    return;
  }
  const numbers = Object.entries({ x: opening.times, ...columns }).map(([column, values]) => [
    column,
    Float64Array.from(values, (value) => value ?? NaN),
  ]);
  source.data = Object.fromEntries(numbers);
}

// One scale for all readings, so that a slower pulse is seen to be slower.
function showLamps({ x, y }) {
  const start = opening.times[0];
  opening.taps.forEach((tap, k) => {
    const lamp = byId("lamps").children[k], first = y.indexOf(tap);
    lamp.classList.toggle("fires", first >= 0);
    lamp.style.setProperty("--delay", `${((LAMP_SECONDS * ((x[first] ?? start) - start)) / opening.travel).toFixed(1)}s`);
  });
}

function showLoss(text) {
  document.body.classList.add("stale");
  showOutput({ kind: "alarm", text: "No contact" });
  banner("alarm", text);
}

socket.onmessage = async ({ data }) => {
  const message = JSON.parse(data);
  if (message.saved) return reply(`Saved in ${message.saved}`);
  if (message.refused) return reply(message.refused);
  clearTimeout(silenceTimer);
  if (message.opening) {
    opening = message.opening;
    await build();
  } else {
    showStatus(message.status);
    Object.entries(message.data).forEach(([name, columns]) => showData(name, columns));
    if (message.data.edges) showLamps(message.data.edges);
  }
  send({ do: "seen" });
  if (socket.readyState !== WebSocket.OPEN) return;
  const lost = "nagumo live does not answer. Look at its terminal, and at the generator.";
  silenceTimer = setTimeout(() => showLoss(lost), 1000 * SECONDS_TO_GIVE_UP);
};

socket.onclose = () => {
  clearTimeout(silenceTimer);
  showLoss("The connection to nagumo live has ended. Look at its terminal, or reload this page.");
  document.querySelectorAll("button, input").forEach((control) => (control.disabled = true));
};

byId("run").onclick = () => send({ do: running ? "stop" : "start" });
for (const id of ["sweep", "clear", "save", "reset"]) byId(id).onclick = () => send({ do: id });
byId("save").addEventListener("click", () => reply("Saving…"));
document.onkeydown = (event) => {
  if (event.key === "Escape") send({ do: "stop" });
};
