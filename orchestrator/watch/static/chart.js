// The delivered rate over the latest windows of slots, with half duplex, the soundings and the events.

import { inWords, svg } from "./dom.js";

const [LEFT, RIGHT, TOP, BOTTOM] = [26, 16, 20, 22];
const LEAST_SLOTS = 512;
const LETTER = 6.6; // pixels, about

function roundStep(span, mostTicks) {
  const unit = 10 ** Math.floor(Math.log10(span / mostTicks));
  return unit * [1, 2, 5, 10].find((factor) => span / (unit * factor) <= mostTicks);
}

// As steps, with a gap wherever a window has no such value.
function steps(windows, key, x, y) {
  const piece = (each, index) => {
    if (each[key] === null) return "";
    const pen = index && windows[index - 1][key] !== null ? "L" : "M";
    return `${pen}${x(each.first_slot - 1)} ${y(each[key])}H${x(each.last_slot)}`;
  };
  return windows.map(piece).join("");
}

export function drawChart(chart, { windows, events, slot, radios }) {
  const { width, height } = chart.getBoundingClientRect();
  if (width <= LEFT + RIGHT) return;
  const first = (windows[0]?.first_slot ?? 1) - 1;
  const last = Math.max(slot, first + LEAST_SLOTS);
  const rates = windows.flatMap((each) => [each.delivered_rate, each.half_duplex_rate ?? 0]);
  const most = Math.ceil(1.05 * Math.max(0.9, ...rates));
  const x = (at) => +(LEFT + ((at - first) / (last - first)) * (width - LEFT - RIGHT)).toFixed(1);
  const y = (rate) => +(height - BOTTOM - (rate / most) * (height - TOP - BOTTOM)).toFixed(1);

  const parts = [];
  for (const { first_slot, last_slot } of windows.filter((each) => each.scheme === "sounding")) {
    const left = x(first_slot - 1);
    parts.push(svg("rect", { class: "sounding", x: left, y: TOP, width: x(last_slot) - left + 0.5, height: y(0) - TOP }));
  }
  for (let rate = 0; rate <= most; rate += Math.max(1, roundStep(most, 7))) {
    parts.push(svg("line", { class: "grid", x1: LEFT, x2: width - RIGHT, y1: y(rate), y2: y(rate) }));
    parts.push(svg("text", { x: LEFT - 7, y: y(rate) + 4, "text-anchor": "end" }, `${rate}`));
  }
  const step = roundStep(last - first, Math.max(2, width / 80));
  for (let at = Math.ceil(first / step) * step; at <= last; at += step) {
    parts.push(svg("text", { x: x(at), y: height - 5, "text-anchor": "middle" }, `${at}`));
  }
  let labelledFrom = width; // the latest events get their labels first
  for (const event of events.filter((each) => each.slot > first).reverse()) {
    const [at, label] = [x(event.slot - 1), inWords(event, radios)];
    parts.push(svg("line", { class: "event", x1: at, x2: at, y1: TOP - 4, y2: y(0) }, svg("title", {}, label)));
    const length = LETTER * label.length;
    const start = Math.min(Math.max(0, at - length / 2), width - length);
    if (start + length <= labelledFrom) {
      parts.push(svg("text", { class: "event", x: start + length / 2, y: TOP - 8, "text-anchor": "middle" }, label));
      labelledFrom = start - LETTER;
    }
  }
  parts.push(svg("path", { class: "baseline", d: steps(windows, "half_duplex_rate", x, y) }));
  parts.push(svg("path", { class: "delivered", d: steps(windows, "delivered_rate", x, y) }));
  chart.replaceChildren(...parts);
}
