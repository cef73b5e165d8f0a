// Pause, step, resume and the pace.

import { html, setText } from "./dom.js";

const PACES = [0.5, 1, 2, 5, 10, 30, 100]; // slots a second
const byId = (id) => document.getElementById(id);
const paceInWords = (pace) => (pace === null ? "full speed" : `${pace} slot${pace === 1 ? "" : "s"} a second`);

export class Controls {
  #isHeld = false;
  #pace;

  // `steer` takes a route, its request, and what to say of its answer.
  constructor(steer) {
    const pauses = ({ slot }) => `pauses after slot ${slot}`;
    byId("pause").addEventListener("click", () => {
      if (this.#isHeld) steer("resume", {}, ({ slot }) => `plays on after slot ${slot}`);
      else steer("pause", {}, pauses);
    });
    byId("step").addEventListener("click", () => steer("step", { slots: Number(byId("slots").value) }, pauses));
    byId("pace").addEventListener("change", async ({ target }) => {
      await steer("pace", { pace: target.value }, ({ slot, pace }) => `after slot ${slot}: ${paceInWords(pace)}`);
      this.#pace = undefined; // if it was refused, the next status puts the choice back
    });
  }

  show({ stops_at = null, pace = null }) {
    this.#isHeld = stops_at !== null;
    setText(byId("pause"), this.#isHeld ? "Resume" : "Pause");
    if (pace === this.#pace) return; // or an open list would close
    this.#pace = pace;
    const paces = [...new Set([...PACES, pace ?? PACES[0]])].sort((one, other) => one - other);
    byId("pace").replaceChildren(...[...paces, null].map((each) => html("option", { value: each ?? "off" }, paceInWords(each))));
    byId("pace").value = pace ?? "off";
  }
}
