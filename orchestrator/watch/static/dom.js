// Text only ever enters the page through textContent or an attribute, so a name or a note can never be markup.

function filled(node, attributes, children) {
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  node.append(...children);
  return node;
}

export const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// Only if it differs, or a screen reader would say it again.
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export const figure = (value, digits) => (value === null ? "–" : value.toFixed(digits).replace("-", "−"));

export function inWords(event) {
  const gradually = event.over > 1 ? ` over ${event.over} slots` : "";
  if (event.link) return `${event.link} to ${String(event.gain_db).replace("-", "−")} dB${gradually}`;
  if ("noise_db" in event) return `noise at ${event.radio} to +${event.noise_db} dB${gradually}`;
  return `${event.radio} ${event.restart ? "restarts" : event.off ? "off" : "on"}`;
}
