import { oddText } from "./odd-values.ts";

// Every generated URL is made here. What is odd about one never reaches into its host's last label.

export const MAIN = "go.test";
export const TARGET = "target.test";

/** Whether a field holds URLs. Other odd text must stay out of one, since a form would take it for a host. */
export const holdsAddress = (name) =>
  /urls?$|^(target|link|shortLink|apple|google|ios|android|location)$/i.test(name);

export function plainAddress({ dice, targetOrigin }) {
  return `${dice.chance(0.6) ? targetOrigin : "https://t.example"}/${dice.word()}`;
}

export function oddAddress(stage) {
  const { dice, targetOrigin } = stage;
  const origin = dice.pick([
    targetOrigin,
    targetOrigin,
    targetOrigin.replace("//", `//${dice.pick(["u:p", "%ff:%", ":", "é:😀", "a@b"])}@`),
    `http://${MAIN}`,
    `http://${stage.cast.domain}`,
    dice.pick(["HTTPS://T.EXAMPLE", "https://bücher.example", "https://xn--.example", "https://t.example."]),
    dice.pick([
      "https://t.example:0",
      "https://t.example:99999",
      "https://t.example:",
      "https://a b.example",
    ]),
    dice.pick(["t.example", "//t.example", "https:t.example", "https:///t.example", " https://t.example"]),
    dice.pick([
      "myapp://t.example",
      "ftp://t.example",
      "wss://t.example",
      "mailto:a@t.example",
      "blob:https://t.example",
    ]),
    `https://${"a".repeat(dice.pick([64, 300]))}.example`,
  ]);
  const rest = () =>
    dice.pick([
      oddText(dice),
      dice.pick(["", ":id", "$1", ":splat", "{{request_url}}", "?a=1&a=2", "#a#b", "?key=1"]),
      dice.pick(stage.cast.slugs),
    ]);
  return `${origin}/${rest()}${dice.pick(["", "", `?${rest()}`, `#${rest()}`, `/${rest()}`])}`;
}
