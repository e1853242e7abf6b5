import { AGENTS } from "../client.ts";
import { MAIN } from "./addresses.ts";
import { LINKS } from "./cast.ts";
import { oddText } from "./odd-values.ts";
import { textFor } from "./values.ts";
import { inUrl, queryOf } from "./wire.ts";

// What Elysia does not route, or routes on other hosts too: short links, sites, and the ways into a site.

function at(url, headers) {
  const { host, pathname, search } = new URL(url);
  return { host, path: pathname + search, headers };
}

const oddPart = (stage) => (stage.isOdd() ? inUrl(stage, oddText(stage.dice)) : "a");

function visit(stage, { short_url, match, type }) {
  const { dice } = stage;
  const { host, path } = at(short_url);
  const rest = match === "prefix" ? `/${oddPart(stage)}/${oddPart(stage)}` : "";
  const query = stage.isOdd() ? `${path.includes("?") ? "&" : "?"}${oddPart(stage)}=${oddPart(stage)}` : "";
  const isPosted = dice.chance(type === "proxy" ? 0.5 : 0.25);
  return {
    host,
    path: path.replace(/:\w+|\*/g, () => oddPart(stage)).replace(/\?|$/, (end) => rest + end) + query,
    headers: {
      accept: dice.pick(["text/html", "*/*"]),
      ...(dice.chance(0.4) && { "user-agent": dice.pick(Object.values(AGENTS)) }),
    },
    ...(isPosted && {
      method: "POST",
      body: String(new URLSearchParams({ password: textFor(stage, "password") })),
    }),
  };
}

const HANDSHAKE = {
  connection: "upgrade, close",
  upgrade: "websocket",
  "sec-websocket-version": "13",
  "sec-websocket-key": "AAAAAAAAAAAAAAAAAAAAAA==",
};

function onSite(stage, { landing, cookie }, headers) {
  return {
    ...at(landing),
    path: `${at(landing).path}/${oddPart(stage)}?${oddPart(stage)}`,
    headers: { cookie, ...headers },
  };
}

const onDomain = (path) => ({
  name: `${path} of a link domain`,
  kind: "deep link",
  request: (stage) => ({
    host: stage.cast.domain,
    path:
      path +
      queryOf(
        stage,
        path === "/deferred-params" ? [["clientId", textFor(stage, "", { "": stage.cast.id })]] : [],
      ),
  }),
});

export const VISIT_ROUTES = [
  ...Object.keys(LINKS).map((kind) => ({ name: `a visit to a ${kind}`, kind, request: visit })),
  ...["/robots.txt", "/sitemap.xml", "/favicon.ico", "/.well-known/jwks.json", "/deferred-params"].map(
    onDomain,
  ),
  {
    name: "a visit to no link",
    request: (stage) => ({
      host: stage.dice.pick([MAIN, stage.cast.domain]),
      path: `/${oddPart(stage)}${oddPart(stage)}`,
    }),
  },
  {
    name: "/state-validation of a link domain",
    kind: "click",
    request(stage, { short_url, cookie, query: known }) {
      const query = Object.keys(known).map((name) => [name, textFor(stage, name, known)]);
      return { ...at(short_url, { cookie }), path: `/state-validation${queryOf(stage, query)}` };
    },
  },
  { name: "/.postern/enter", kind: "ticket", request: (_, { url }) => at(url) },
  { name: "a site", kind: "session", request: onSite },
  {
    name: "an upload to a site",
    kind: "session",
    request: (stage, session) => ({ ...onSite(stage, session), method: "PUT", body: oddText(stage.dice) }),
  },
  {
    name: "a WebSocket to a site",
    kind: "session",
    request: (stage, session) => onSite(stage, session, HANDSHAKE),
  },
  {
    name: "/.postern/auth",
    kind: "forward auth session",
    request(stage, session) {
      const { host, path, headers } = onSite(stage, session);
      const asked = { "x-forwarded-host": host, "x-forwarded-uri": path, "x-forwarded-method": "GET" };
      return { path: `/.postern/auth/${session.resource_id}`, headers: { ...headers, ...asked } };
    },
  },
  {
    name: "/.postern/tunnel",
    request: (stage) => ({
      path: "/.postern/tunnel",
      headers: { ...HANDSHAKE, authorization: `Bearer ${oddPart(stage)}` },
    }),
  },
  {
    name: "/.well-known/acme-challenge",
    request: (stage) => ({ path: `/.well-known/acme-challenge/${oddPart(stage)}` }),
  },
];
