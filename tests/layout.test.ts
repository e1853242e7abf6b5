import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { ROOT } from "./support/process.ts";

const LAYERS = ["scripts", "ui", "gateway", "certs", "data"];
const sources = [...new Bun.Glob(`{${LAYERS}}/**/*.{ts,tsx}`).scanSync(ROOT)].filter(
  (path) => !/\.test\.|\/(bench|faults)\//.test(path),
);
const read = (path) => readFileSync(join(ROOT, path), "utf8");
const imports = sources.flatMap((from) =>
  [...read(from).matchAll(/from "(\.[^"]+\.tsx?)"/g)].map(([, to]) => [from, join(dirname(from), to)]),
);

test("imports point down the layers", () => {
  const layer = (path) => LAYERS.indexOf(path.split("/")[0]);
  expect(imports.length).toBeGreaterThan(100);
  expect(imports.filter(([from, to]) => layer(to) < layer(from))).toEqual([]);
});

test("no feature folders import each other in a circle", () => {
  const feature = (path) => path.split("/").slice(0, 2).join("/");
  let edges = imports
    .filter((pair) => pair.every((path) => path.startsWith("gateway/")))
    .map((pair) => pair.map(feature))
    .filter(([from, to]) => from !== to);
  // Taking away edges that lead nowhere leaves only circles.
  for (let before = -1; before !== edges.length; ) {
    before = edges.length;
    edges = edges.filter(([, to]) => edges.some(([from]) => from === to));
  }
  expect([...new Set(edges.map(String))]).toEqual([]);
});

test("the pages run no SQL", () => {
  expect(sources.filter((path) => path.startsWith("ui/") && /drizzle|\.store\b/.test(read(path)))).toEqual(
    [],
  );
});

test("every setting is in the manual, and Compose passes on each that the image does not fix", () => {
  const names = new Set(read("gateway/server/settings.ts").match(/POSTERN_[A-Z_]+/g));
  const fixed = /_(PORT|BIND|STATE_DIR|IN_CONTAINER)$/;
  expect([...names].filter((name) => !read("docs/settings.md").includes(`\`${name}\``))).toEqual([]);
  expect(
    [...names].filter((name) => !fixed.test(name) && !read("compose.yaml").includes(`${name}:`)),
  ).toEqual([]);
});

test("the lock file names no download host", () => {
  expect(read("package-lock.json")).not.toContain('"resolved"');
});
