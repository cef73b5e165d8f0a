// Asks the server for the chain's status four times a second, and sends it the visitor's changes.

import { Chain } from "./chain.js";
import { drawChart } from "./chart.js";
import { Controls } from "./controls.js";
import { figure, html, inWords, nameOf, setText } from "./dom.js";

const PAUSE_MS = 250;
const STATUS_TIMEOUT_MS = 5000;
const CHANGE_TIMEOUT_MS = 25000; // the server asks the run twice, and waits 10 s each time
const SCHEMES = { hd: "half duplex", sounding: "sounding" };
const MEASURED = "Each link shows the SINR that its listener last measured: its power over the noise, distortion and leaks.";
const LINK_NOTES = {
  real: MEASURED,
  external: `${MEASURED} The channel is yours, so the page cannot change it.`,
  ideal: "On ideal air the radios measure no links, so each shows the SNR that it was given.",
};
const byId = (id) => document.getElementById(id);
const token = new URLSearchParams(location.search).get("token") ?? "";
const headers = { "X-Twinhop-Token": encodeURIComponent(token) }; // a proxy may need Authorization for its own login
let chain, latest, listedEvents;

function say(id, text, isTrouble = false) {
  setText(byId(id), text.charAt(0).toUpperCase() + text.slice(1));
  byId(id).classList.toggle("trouble", isTrouble);
}

// `confirmed` puts the run's answer into words.
async function steer(route, request, confirmed) {
  say("answer", "sending");
  try {
    const options = { method: "POST", headers: { ...headers, "Content-Type": "application/json" } };
    const response = await fetch(route, { ...options, body: JSON.stringify(request), signal: AbortSignal.timeout(CHANGE_TIMEOUT_MS) });
    const answer = await response.json();
    say("answer", response.ok ? confirmed(answer) : `refused: ${answer.error}`, !response.ok);
  } catch {
    say("answer", "the page's server did not answer", true);
  }
}

const change = (event) => steer("events", event, (answer) => `from slot ${answer.slot}: ${inWords(answer, latest.radios)}`);
const controls = new Controls(steer);

function showEvents({ events, restarts, radios }) {
  const rows = [
    ...events.map((event) => [event.slot, inWords(event, radios)]),
    ...restarts.map(({ name, slot }) => [slot, `${nameOf(name, radios)} came back`]),
  ].sort(([one], [other]) => one - other).reverse();
  if (JSON.stringify(rows) === listedEvents) return;
  listedEvents = JSON.stringify(rows);
  const items = rows.map(([slot, text]) => html("li", {}, html("b", {}, `Slot ${slot} `), text));
  byId("events").replaceChildren(...(items.length ? items : [html("li", {}, "None yet.")]));
}

function show(status) {
  if (status.stages !== latest?.stages) {
    chain = new Chain(byId("chain"), status, change, () => Number(byId("depth").value));
  }
  latest = status;
  byId("how-to-change").hidden = status.air === "external";
  for (const button of byId("chain").querySelectorAll("button")) button.disabled = status.air === "external";
  document.body.classList.remove("stale");
  const isWaiting = status.waiting_for.length > 0;
  say("state", isWaiting ? `waiting for ${status.waiting_for.join(", ")}` : status.state, isWaiting);
  setText(byId("run"), `run ${status.run_id}, ${status.stages} stage${status.stages === 1 ? "" : "s"} of ${status.air} air`);
  setText(byId("rate"), figure(status.delivered_rate, 2));
  setText(byId("half-duplex"), figure(status.half_duplex_rate, 2));
  setText(byId("slot"), `${status.slot}`);
  setText(byId("lost"), `${status.messages_lost} of ${status.messages_sent}`);
  setText(byId("scheme"), SCHEMES[status.scheme] ?? `pairs (${status.scheme})`);
  setText(byId("link-note"), LINK_NOTES[status.air]);
  setText(byId("note"), status.note && `The plan: ${status.note}.`);
  controls.show(status);
  chain.show(status);
  drawChart(byId("chart"), status);
  showEvents(status);
}

// The figures stay, greyed out.
function showTrouble(text) {
  say("state", latest ? `${text}; the figures are those of slot ${latest.slot}` : text, true);
  document.body.classList.add("stale");
}

async function poll() {
  let response, answer;
  try {
    response = await fetch("status", { headers, signal: AbortSignal.timeout(STATUS_TIMEOUT_MS) });
    answer = await response.json();
  } catch (error) {
    const isSilent = error.name === "TimeoutError" || error.name === "AbortError";
    showTrouble(isSilent ? "no answer comes from the page's server" : "the run has ended, or the page's server has gone");
    return setTimeout(poll, 8 * PAUSE_MS);
  }
  if (response.status !== 410) setTimeout(poll, PAUSE_MS);
  if (response.ok) show(answer);
  else showTrouble(answer.error);
}

addEventListener("resize", () => latest && drawChart(byId("chart"), latest));
poll();
