import { Type } from "@sinclair/typebox";
import type { Link } from "../../../data/schema/links.ts";
import { validate } from "../../api/fields/validation.ts";
import { invalidField } from "../../api/problem.ts";
import { changeLink } from "../../links/manage/change-link.ts";
import { viewWithClicks } from "../../links/view.ts";
import type { Call } from "./call.ts";
import { Condition, conditionsOf, whenOf } from "./conditions.ts";
import { linkOf } from "./short-urls.ts";

const NewRules = Type.Object({
  redirectRules: Type.Optional(
    Type.Array(Type.Object({ longUrl: Type.String(), conditions: Type.Array(Condition, { minItems: 1 }) })),
  ),
});

async function rulesOf({ gateway }: Call, link: Link) {
  const { target_url, rules } = await viewWithClicks(gateway, link);
  const listed = rules.flatMap((rule) => {
    const sets = conditionsOf(rule);
    if (sets) return sets.map((conditions) => ({ longUrl: rule.target_url, conditions }));
    throw invalidField(
      "redirectRules",
      "of this link cannot be put in Shlink's terms. Edit them in Postern.",
    );
  });
  return {
    defaultLongUrl: target_url ?? "",
    redirectRules: listed.map((rule, at) => ({ ...rule, priority: at + 1 })),
  };
}

export const getRedirectRules = (call: Call) => rulesOf(call, linkOf(call));

export async function setRedirectRules(call: Call) {
  const link = linkOf(call);
  const { redirectRules = [] } = validate(NewRules, call.body);
  // Rules that the client could not read must not be lost to it.
  await rulesOf(call, link);
  const rules = redirectRules.map(({ longUrl, conditions }) => ({
    target_url: longUrl,
    when: whenOf(conditions),
  }));
  return rulesOf(call, await changeLink(call.gateway, call.caller, link.id, { rules }));
}
