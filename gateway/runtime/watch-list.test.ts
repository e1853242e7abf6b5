import { expect, test } from "bun:test";
import fc from "fast-check";
import { WatchList } from "./watch-list.ts";

test("it holds what a Set would, whatever is added, removed twice or taken", () => {
  const steps = fc.array(fc.tuple(fc.constantFrom("add", "add", "remove", "take"), fc.nat(20)), {
    size: "medium",
  });
  const sorted = (members) => [...members].sort();
  const property = fc.property(steps, (all) => {
    const [list, model, removers] = [new WatchList(), new Set(), []];
    for (const [step, n] of all) {
      if (step === "add") {
        model.add(removers.length);
        removers.push(list.add(removers.length));
      } else if (step === "remove") {
        removers[n]?.();
        model.delete(n);
      } else {
        const isDue = (member) => member % 5 === n % 5;
        expect(sorted(list.take(isDue))).toEqual(
          sorted([...model].filter((one) => isDue(one) && model.delete(one))),
        );
      }
    }
    expect(sorted(list.take())).toEqual(sorted(model));
  });
  fc.assert(property, { seed: 1 });
});
