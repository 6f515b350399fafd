// The two fields that set the ends of a colour scale. An empty field follows the data.

import { showFault } from "../dom.js";

export class LimitFields {
  #typed = new Map(); // by the name of what is shown
  #name = "";
  #natural = [0, 1];

  constructor(section, onChange) {
    this.fields = [...section.querySelectorAll(".limit")];
    for (const field of this.fields) {
      field.onchange = () => {
        const typed = this.fields.map(({ value }) => (value === "" ? null : Number(value)));
        const [low, high] = typed.map((value, end) => value ?? this.#natural[end]);
        if (low < high) this.#typed.set(this.#name, typed);
        else showFault(new Error("the lower end of the colour scale must be below the upper"));
        this.#fill();
        onChange();
      };
    }
  }

  // The limits in force for `name`, whose data span `natural`.
  of(name, natural) {
    const isAnother = name !== this.#name;
    [this.#name, this.#natural] = [name, natural];
    if (isAnother) this.#fill();
    this.fields.forEach((field, end) => { field.placeholder = Number(natural[end].toPrecision(3)); });
    const [low, high] = natural.map((value, end) => this.#typed.get(name)?.[end] ?? value);
    return low < high ? [low, high] : natural;
  }

  forget() {
    this.#typed.clear();
    this.#fill();
  }

  #fill() {
    this.fields.forEach((field, end) => { field.value = this.#typed.get(this.#name)?.[end] ?? ""; });
  }
}
