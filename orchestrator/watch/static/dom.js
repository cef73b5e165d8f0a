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

// On a site, a radio goes by its place.
export const nameOf = (name, radios) => radios.find((radio) => radio.name === name)?.place ?? name;

export function inWords(event, radios) {
  const gradually = event.over > 1 ? ` over ${event.over} slots` : "";
  const target = (event.link ?? event.radio).split(":").map((name) => nameOf(name, radios)).join(":");
  if (event.link) return `${target} to ${String(event.gain_db).replace("-", "−")} dB${gradually}`;
  if ("noise_db" in event) return `noise at ${target} to +${event.noise_db} dB${gradually}`;
  return `${target} ${event.restart ? "restarts" : event.off ? "off" : "on"}`;
}
