import type { IncomingRequest } from "../../runtime/listener/incoming-request.ts";

// Every cookie of Postern's is host-only and HttpOnly. On https its name begins with __Host-, so
// that a page on a sibling host cannot plant one.

type Place = Pick<IncomingRequest, "request" | "secure">;

function fullName(incoming: Place, name: string): string {
  return `${incoming.secure ? "__Host-" : ""}postern_${name}`;
}

/** Every value under the name: on plain http, a sibling host can add a second. */
export function readCookies(incoming: Place, name: string): string[] {
  const start = `${fullName(incoming, name)}=`;
  const values: string[] = [];
  for (const written of incoming.request.headers.get("cookie")?.split(";") ?? []) {
    const pair = written.trim();
    if (pair.startsWith(start)) values.push(pair.slice(start.length));
  }
  return values;
}

/** The value of a Set-Cookie header. A lifetime of 0 removes the cookie. */
export function cookie(
  incoming: Place,
  name: string,
  value: string,
  lifetimeMs: number,
  acrossSites = false,
): string {
  return new Bun.Cookie(fullName(incoming, name), value, {
    path: "/",
    maxAge: Math.ceil(lifetimeMs / 1000),
    httpOnly: true,
    secure: incoming.secure,
    sameSite: acrossSites && incoming.secure ? "none" : "lax",
  }).serialize();
}

/** Whether `name=value` is, or would be read as, a cookie of Postern's. One with no name goes out bare. */
export function isOwnCookie(pair: string): boolean {
  return /^[\s=]*(?:__Host-|__Secure-)?postern_/i.test(pair);
}

/** The pairs of a Cookie header that a target or a responder may see. */
export function withoutOwnCookies(header: string): string[] {
  return header
    .split(";")
    .filter((pair) => !isOwnCookie(pair))
    .map((pair) => pair.trimStart());
}

/** The values of all of Postern's cookies, whatever their names. */
export function ownCookieValues({ headers }: Request): string[] {
  const pairs = headers.get("cookie")?.split(";") ?? [];
  return pairs.filter(isOwnCookie).map((pair) => pair.slice(pair.indexOf("=") + 1).trim());
}
