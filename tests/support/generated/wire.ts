import { connect } from "node:net";
import { AGENTS, CHROME, IN } from "../client.ts";
import { MAIN, oddAddress } from "./addresses.ts";
import { addressOf } from "./cast.ts";
import { ODD_ADDRESSES, ODD_DOMAINS, oddText } from "./odd-values.ts";

// A request is `{ method, host, path, headers, body }`. It goes over a bare socket, since fetch would tidy it.

const base64url = (value) => Buffer.from(JSON.stringify(value)).toString("base64url");

const HEADERS = {
  host: [
    ...ODD_DOMAINS,
    "go.test:",
    "go.test:99999",
    "go.test:x",
    "[::1",
    "[]",
    "a@go.test",
    "go.test/a",
    "go",
  ],
  cookie: [
    "postern_admin",
    "postern_session=%",
    "postern_sso=_w",
    "postern_state=; postern_state=",
    "=;=",
    "postern_link_1=NaN.x",
  ],
  authorization: [
    ...["Bearer", "Basic %", "bearer a.b.c", "Bearer lv_live_", "Bearer .."],
    ...[null, [], { iss: {} }, { exp: "x", sub: 1 }].map(
      (claims) => `Bearer ${base64url({ alg: "HS256" })}.${base64url(claims)}.AA`,
    ),
  ],
  "x-api-key": ["lv_live_a"],
  accept: ["text/html", "*/*", "application/json;q=x"],
  "accept-language": ["de", "*", "de;q=NaN,en;q=-1", ",;,", "x-".repeat(500), "en-a-b-c-00"],
  "accept-encoding": ["gzip", "br;q=0, *"],
  "user-agent": [
    ...Object.values(AGENTS),
    "GPTBot/1.0",
    "Mozilla/5.0 (",
    "Mozilla/5.0 (Android; iPhone) Version/ Safari/",
    "(".repeat(3000),
  ],
  referer: [],
  origin: ["null", `http://${MAIN}`],
  destination: [],
  range: ["bytes=0-0", "bytes=-0", "bytes=9-1", "bytes=0-1,5-", `bytes=${"9".repeat(30)}-`],
  "if-match": ["*", '"a"', 'W/"'],
  "if-none-match": ["*", '"a", W/"b"'],
  "if-modified-since": ["Thu, 01 Jan 1970 00:00:00 GMT", "0"],
  "idempotency-key": ["again", "k".repeat(256), "k".repeat(257)],
  "x-forwarded-for": [...ODD_ADDRESSES, ...Object.values(IN), ", ,", "203.0.113.7, ".repeat(300)],
  "x-forwarded-proto": ["https", "http", "wss,ws"],
  "x-forwarded-host": ODD_DOMAINS,
  "x-forwarded-uri": ["/%", "//", "/a/../..", "/?"],
  "x-forwarded-method": ["GET"],
  "content-type": [
    "multipart/form-data",
    "multipart/form-data; boundary=",
    "application/json; charset=utf-7",
    "text/plain",
  ],
  "content-encoding": ["gzip"],
  "hx-request": ["true"],
  "sec-fetch-site": ["cross-site", "same-origin"],
  "sec-fetch-dest": ["script"],
  "sec-purpose": ["prefetch"],
  "postern-grant": ["a"],
  "stripe-signature": ["t=,v1=", "t=1e99,v1=00"],
  upgrade: ["websocket", "h2c"],
  "sec-websocket-key": ["AAAAAAAAAAAAAAAAAAAAAA=="],
  "sec-websocket-protocol": ["a, a", ","],
};

/** Text as a header or a path can hold it. A line break would end the request early, and a NUL has Bun refuse it. */
const onOneLine = (text) => text.replace(/[\r\n\0]/g, "").slice(0, 4000);

/** As part of a path or a query: encoded, or with only what would end the request line encoded. */
export function inUrl({ dice }, text) {
  const short = String(text).slice(0, 4000).toWellFormed();
  return dice.chance(0.7) ? encodeURIComponent(short) : short.replace(/[\0- \x7f]/g, encodeURIComponent);
}

export const queryOf = (stage, pairs) =>
  pairs.length === 0
    ? ""
    : `?${pairs.map(([name, value]) => `${name}=${stage.isOdd() ? inUrl(stage, value) : encodeURIComponent(String(value).slice(0, 4000).toWellFormed())}`).join("&")}`;

/** The same request with something odd in its headers, its path, its method or its body's bytes. */
export function roughened(stage, request) {
  const { dice } = stage;
  const { path, headers = {}, body } = request;
  const header = () => {
    const name = dice.pick(Object.keys(HEADERS));
    const listed = HEADERS[name].length > 0 && dice.chance(0.6);
    const other = () => (/referer|origin|destination/.test(name) ? oddAddress(stage) : oddText(dice));
    return [name, onOneLine(listed ? dice.pick(HEADERS[name]) : other())];
  };
  const odd = inUrl(stage, oddText(dice));
  const withHeaders = () => ({ headers: { ...headers, ...Object.fromEntries(dice.several(1, 5, header)) } });
  const change = dice.pick([
    withHeaders,
    withHeaders,
    withHeaders,
    () => ({ repeated: dice.several(1, 3, header) }),
    () => ({
      headers: { ...headers, cookie: headers.cookie?.replace(/=[^;]*/, `=${onOneLine(oddText(dice))}`) },
    }),
    () => ({ path: path.replace(/\?|$/, (end) => `${dice.pick(["/", ""])}${odd}${end}`) }),
    () => ({ path: path.replace(/[^/?]*(?=\?|$)/, () => odd) }),
    () => ({
      path: `${path}${path.includes("?") ? "&" : "?"}${dice.pick([odd, "key", "a", "postern_grant"])}=${odd}`,
    }),
    () => ({ method: dice.pick(["GET", "HEAD", "POST", "PUT", "OPTIONS", "TRACE", "PROPFIND"]) }),
    () => ({ chunked: true }),
    () => ({
      body: dice.pick([
        Buffer.from([0xff, 0xfe, 0x00]),
        Buffer.from([0xc0]),
        "",
        "null",
        "[",
        "a=%ff",
        "1e999",
      ]),
    }),
    () => ({ body: Buffer.concat([Buffer.from([0xff, 0xfe]), Buffer.from(String(body ?? ""), "utf16le")]) }),
  ]);
  return { ...request, ...change() };
}

export function bytesOf(
  { dice },
  { method = "GET", host = MAIN, path, headers, repeated = [], body, chunked },
) {
  const content = Buffer.from(body ?? "");
  const all = {
    host,
    "user-agent": CHROME,
    "x-forwarded-for": addressOf(dice),
    connection: "close",
    ...headers,
    ...(chunked
      ? { "transfer-encoding": "chunked" }
      : body !== undefined && { "content-length": content.length }),
  };
  const lines = [...Object.entries(all), ...repeated].filter(([, value]) => value !== undefined);
  const head = `${method} ${path} HTTP/1.1\r\n${lines.map((line) => `${line.join(": ")}\r\n`).join("")}\r\n`;
  const framed = content.length > 0 ? [`${content.length.toString(16)}\r\n`, content, "\r\n"] : [];
  const parts = chunked ? [head, ...framed, "0\r\n\r\n"] : [head, content];
  return Buffer.concat(parts.map((part) => Buffer.from(part)));
}

/** The status is 0 where no answer came. */
export function send(port, bytes) {
  const socket = connect(port, "127.0.0.1");
  socket.setTimeout(20_000, () => socket.destroy());
  socket.write(bytes);
  const chunks = [];
  socket.on("data", (chunk) => {
    if (chunks.push(chunk) === 1 && chunk.toString("latin1", 9, 12) === "101") socket.destroy();
  });
  return new Promise((resolve) =>
    socket
      .on("error", () => {})
      .on("close", () => {
        const text = Buffer.concat(chunks).toString();
        const end = text.indexOf("\r\n\r\n");
        resolve({ status: Number(text.slice(9, 12)), head: text.slice(0, end), text: text.slice(end + 4) });
      }),
  );
}
