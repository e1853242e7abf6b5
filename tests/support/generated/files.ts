import { sample, workbook } from "../importing.ts";
import { oddAddress, plainAddress } from "./addresses.ts";
import { ODD_INSTANTS, ODD_NUMBERS, oddText } from "./odd-values.ts";
import { mutated, textFor, valueFor } from "./values.ts";

// Files to import, in each family of formats.

const address = (stage) => (stage.isOdd() ? oddAddress : plainAddress)(stage);

const COLUMNS = [
  "slug",
  "short_url",
  "domain",
  "title",
  "tags",
  "created_at",
  "starts_at",
  "expires_at",
  "clicks",
  "max_clicks",
  "redirect_status",
  "status",
  "archived",
  "password",
  "postern_options",
];

function rows(stage) {
  const { dice } = stage;
  const header = ["target_url", ...COLUMNS.filter(() => dice.chance(0.25))];
  const cell = (name) => {
    if (name === "postern_options")
      return JSON.stringify(mutated(stage, { type: "redirect", utm: { source: "a" } }));
    if (/url$/.test(name) || !stage.isOdd()) return /clicks/.test(name) ? 3 : textFor(stage, name);
    return dice.pick([oddText(dice), dice.pick(ODD_NUMBERS), dice.pick(ODD_INSTANTS)]);
  };
  return [header, ...dice.several(1, 4, () => header.map(cell))];
}

function records(stage, linkSchema) {
  const { dice } = stage;
  const slug = () => textFor(stage, "slug");
  const own = () => ({
    ...valueFor(stage, linkSchema, "", { alias_of: "l_1" }),
    link_id: "l_1",
    created_at: textFor(stage, "created_at"),
    clicks: 1,
    ...(dice.chance(0.2) && {
      [dice.pick(["password_hash", "key", "flagged", "spent_clicks"])]: oddText(dice),
    }),
  });
  return dice.pick([
    () =>
      JSON.parse(
        sample(dice.pick(["kutt.json", "shlink.json", "sink.json", "yourls.json"])).replace(
          /"\w+:\/\/[^"]*"/g,
          () => JSON.stringify(address(stage)),
        ),
      ),
    () => ({ format: "postern", links: dice.several(1, 3, own) }),
    () => [
      {
        key: slug(),
        url: address(stage),
        domain: "a.test",
        tags: [{ name: "a" }],
        clicks: 1,
        expiresAt: textFor(stage, "expires_at"),
      },
    ],
    () => [{ url: address(stage), slug: slug(), tags: ["a"], title: "A" }],
    () => ({
      Slots: {
        [`/${slug()}`]: [
          { type: dice.pick(["prefix", "exact", "proxy"]), target: address(stage), status: 301, priority: 1 },
          { url: address(stage), priority: 2 },
        ],
      },
    }),
    () => ({ [`/${slug()}`]: { status: 200, headers: { a: "b" }, body: "c" }, "/a": { status: 204 } }),
  ])();
}

export function fileFor(stage, linkSchema) {
  const { dice } = stage;
  const slug = () => textFor(stage, "slug").replace(/\s/g, "");
  const quoted = (cell) => `"${String(cell).replaceAll('"', '""')}"`;
  const json = () => {
    const value = records(stage, linkSchema);
    return JSON.stringify(stage.oddness > 0 ? mutated(stage, value) : value);
  };
  const toml = (name, value) =>
    stage.isOdd()
      ? dice.pick(["{ toString = 1 }", "[1]", "1979-05-27", "nan", "true"])
      : JSON.stringify(value ?? textFor(stage, name));
  return dice.pick([
    json,
    json,
    json,
    () =>
      `${rows(stage)
        .map((row) => row.map(quoted).join())
        .join("\n")}\n`,
    () => workbook({ Links: rows(stage).map((row) => row.slice(0, 8)) }),
    () => dice.several(1, 4, () => address(stage).replace(/\s/g, "")).join("\n"),
    () =>
      dice
        .several(
          1,
          4,
          () =>
            `/${slug()} ${address(stage).replace(/\s/g, "")} ${dice.pick([301, 302, 200, 404, 999, "000", "a=b"])}`,
        )
        .join("\n"),
    () =>
      `INSERT INTO yourls_url VALUES (${[slug(), address(stage), textFor(stage, "title"), textFor(stage, "created_at")].map((text) => `'${text.replace(/['\\]/g, "\\$&")}'`)},'',${dice.pick(ODD_NUMBERS)});`,
    () =>
      `routes = ${toml("domain")}\n[vars.settings]\ngtm_container_id = ${toml("id")}\n[vars.links]\nitems = [{ shortcode = ${toml("slug")}, redirect_url = ${toml("url")}, http_response = ${toml("", 301)} }]\nfallback_url = ${toml("url")}`,
  ])();
}
