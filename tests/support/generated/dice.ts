/** The same seed gives the same throws. */
export class Dice {
  #throws = 0;

  constructor(seed) {
    this.seed = seed;
  }

  below(count) {
    return Bun.hash.xxHash32(`${this.seed} ${this.#throws++}`) % count;
  }

  chance(probability) {
    return this.below(10_000) < probability * 10_000;
  }

  pick(choices) {
    return choices[this.below(choices.length || 1)];
  }

  /** From `least` to `most` results of `make`. */
  several(least, most, make) {
    return Array.from({ length: least + this.below(most - least + 1) }, make);
  }

  word() {
    return `w${this.below(36 ** 5).toString(36)}`;
  }
}
