import type { Caller } from "../api/caller.ts";
import { validate } from "../api/fields/validation.ts";
import { createLink } from "../links/manage/create-link.ts";
import { type LinkView, NewLink } from "../links/schemas.ts";
import { viewWithClicks } from "../links/view.ts";
import type { CompatContext } from "./context.ts";

/** A key that is limited to one domain uses that one, since most of these clients cannot name any. */
export function defaultDomain({ hosts }: CompatContext, { limits }: Caller): string {
  const [only, another] = limits?.domains ?? [];
  return only === undefined || another !== undefined ? hosts.mainName : hosts.nameOfDomain(only);
}

/** `POST /v1/links`, with `fields` as its body. */
export async function shorten(
  gateway: CompatContext,
  caller: Caller,
  fields: Record<string, unknown>,
  slugLength?: number,
): Promise<{ link: LinkView; reused: boolean }> {
  const input = validate(NewLink, { ...fields, domain: fields.domain || defaultDomain(gateway, caller) });
  const { link, reused } = createLink(gateway, caller, input, new Map(), slugLength);
  if (!reused) gateway.previews.fetchFor(link);
  return { link: await viewWithClicks(gateway, link), reused };
}
