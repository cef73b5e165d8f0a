// The picture of the chain. It is built once and then only updated, so the keyboard's focus stays where it is.

import { figure, html, nameOf, setText, svg } from "./dom.js";

const HEIGHTS = { a: 26, b: 134, end: 80 };
const isRelay = (name) => name.startsWith("relay");
const heightOf = (name) => HEIGHTS[isRelay(name) ? name.at(-1) : "end"];
const isDown = (radio) => radio.role === "off" || radio.role === "absent";

export class Chain {
  #radios = new Map();
  #links = new Map();
  #hops = [];
  #status;

  // `change` sends an event, and `depth` gives the dB by which a click fades a link.
  constructor(list, status, change, depth) {
    this.change = change;
    this.depth = depth;
    this.#status = status;
    list.classList.toggle("long", status.stages > 4);
    list.replaceChildren(html("li", { class: "start" }, this.#radio("source")));
    const sides = status.radios.some((radio) => radio.name === "relay1b") ? ["a", "b"] : ["a"];
    let before = sides.map(() => "source");
    for (let hop = 1; hop <= status.stages + 1; hop++) {
      const here = sides.map((side) => (hop > status.stages ? "destination" : `relay${hop}${side}`));
      list.append(this.#card(before, here));
      before = here;
    }
  }

  #card(before, here) {
    const wires = svg("svg", { class: "wires", "aria-hidden": "true" });
    const card = html("li", {}, wires);
    for (const path of here.keys()) {
      const [from, to] = [heightOf(before[path]), heightOf(here[path])];
      const wire = wires.appendChild(svg("line", { x1: 0, y1: from, x2: "100%", y2: to }));
      card.append(this.#link(before[path], here[path], (from + to) / 2, wire));
    }
    if (isRelay(here[0]) && here.length > 1) {
      const between = this.#link(here[0], here[1], HEIGHTS.end, null);
      card.append(html("div", { class: "between" }), this.#radio(here[0]), between, this.#radio(here[1]));
    } else {
      card.append(this.#radio(here[0]));
    }
    this.#hops.push(card.appendChild(html("div", { class: "hop" })));
    return card;
  }

  #nameOf(name) {
    return nameOf(name, this.#status.radios);
  }

  #radio(name) {
    const role = html("span");
    const shown = this.#nameOf(name);
    const names = [html("b", {}, shown), ...(shown === name ? [] : [html("small", {}, name)])];
    const node = html(isRelay(name) ? "button" : "div", { id: name, title: shown }, ...names, role);
    node.style.top = `${heightOf(name)}px`;
    if (isRelay(name)) {
      node.addEventListener("click", () => {
        this.change({ radio: name, off: !isDown(this.#status.radios.find((radio) => radio.name === name)) });
      });
    }
    this.#radios.set(name, { node, role });
    return node;
  }

  #link(sender, listener, height, wire) {
    const name = `${sender}:${listener}`;
    const [level, fade] = [html("span"), html("small")];
    const node = html("button", { id: name, class: wire ? "link" : "link sibling", title: name }, level, fade);
    node.style.top = `${height}px`;
    node.addEventListener("click", () => {
      const isFaded = this.#status.links.find((link) => link.link === name).gain_db !== 0;
      this.change({ link: name, gain_db: isFaded ? 0 : -this.depth() });
    });
    this.#links.set(name, { node, level, fade, wire, sender, listener });
    return node;
  }

  show(status) {
    this.#status = status;
    const roles = new Map(status.radios.map((radio) => [radio.name, radio.role]));
    status.radios.forEach((radio) => this.#showRadio(radio));
    status.links.forEach((link) => this.#showLink(link, status.air !== "ideal", roles));
    status.margins_db.forEach((margin, index) => {
      const method = status.scheme === "hd" ? "" : status.relays?.[index];
      const undecoded = method === "qmf" ? "quantises" : "nothing decoded";
      const reading = margin === null ? undecoded : `margin ${figure(margin, 1)} dB`;
      setText(this.#hops[index], `${method || `hop ${index + 1}`}: ${reading}`);
      this.#hops[index].classList.toggle("failing", margin !== null && margin < 0.2);
    });
  }

  #showRadio(radio) {
    const { node, role } = this.#radios.get(radio.name);
    node.className = `radio ${radio.role}`;
    setText(role, radio.noise_db && !isDown(radio) ? `noise +${figure(radio.noise_db, 0)}` : radio.role);
    if (isRelay(radio.name)) {
      node.setAttribute("aria-label", `Switch ${this.#nameOf(radio.name)} ${isDown(radio) ? "on" : "off"}`);
    }
  }

  #showLink(link, isMeasured, roles) {
    const { node, level, fade, wire, sender, listener } = this.#links.get(link.link);
    const [value, isFaded] = [isMeasured ? link.sinr_db : link.snr_db, link.gain_db !== 0];
    const reading = value === null ? "–" : `${figure(value, 0)} dB`;
    setText(level, reading);
    setText(fade, isFaded ? `set ${link.gain_db > 0 ? "+" : ""}${figure(link.gain_db, 0)}` : "");
    node.classList.toggle("faded", isFaded);
    const ends = `${this.#nameOf(sender)} to ${this.#nameOf(listener)}`;
    node.setAttribute("aria-label", `${isFaded ? "Restore" : "Fade"} the link ${ends}, at ${reading}`);
    wire?.classList.toggle("faded", isFaded);
    wire?.classList.toggle("busy", roles.get(sender) === "sends" && roles.get(listener) === "listens");
  }
}
