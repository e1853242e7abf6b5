import { memoized } from "../../data/memoized.ts";
import type { mirrored } from "../../data/mirror/mirrored-tables.ts";
import type { Link } from "../../data/schema/links.ts";
import { compilePolicy, type PolicyCheck } from "../traffic/policy/check-policy.ts";
import { compileRules, type RuleChooser } from "./rules.ts";
import type { LinkFields } from "./schemas.ts";

export type VisitedLink = Pick<Link, Exclude<keyof typeof mirrored.links.columns, "foldedSlug">>;

/** The fields that are stored just as the API shows them. */
export const STORED_AS_GIVEN = [
  "utm",
  "expired_url",
  "expires_if_idle",
  "confirm",
  "access_policy",
  "rules",
  "failover_urls",
  "failover_writes",
  "alias_of",
  "jwt",
  "deep",
  "preview",
  "webhook_url",
] as const;

/** What `links.options` holds. Nothing is there that has its default. */
export type Options = { [Name in (typeof STORED_AS_GIVEN)[number]]?: NonNullable<LinkFields[Name]> } & {
  append_path?: false;
  password_hash?: string;
  key?: string;
  webhook_secret?: string;
  /** The `seq` of `alias_of`. */
  alias_seq?: number;
  /** The body itself is in `link_bodies`. */
  response?: {
    status?: number;
    headers?: Record<string, string>;
    body?: { as: "body" | "body_base64" | "json"; hash: string; size: number };
  };
  /** The key of a function in the routes module that answers in place of `response`. */
  responder?: string;
};

export function optionsOf({ options }: Pick<Link, "options">): Options {
  return options === null ? {} : JSON.parse(options);
}

/** Whether not everyone may learn the link's target, or not as often as they like. */
export function isGuarded(link: Pick<Link, "maxClicks">, options: Options): boolean {
  return (
    link.maxClicks !== null ||
    Boolean(options.password_hash || options.key || options.access_policy || options.confirm)
  );
}

export interface Compiled extends Options {
  judge?: PolicyCheck;
  choose?: RuleChooser;
}

const PLAIN: Compiled = {};

function compile(text: string): Compiled {
  const options = optionsOf({ options: text });
  const { access_policy: policy, rules } = options;
  return { ...options, judge: policy && compilePolicy(policy), choose: rules && compileRules(rules) };
}

/** Links' options as a visit needs them, by their text. */
export class CompiledOptions {
  readonly #compile = memoized(
    { maxSize: 8_000_000, sizeCalculation: (_, text) => text.length + 500 },
    compile,
  );

  of({ options }: Pick<Link, "options">): Compiled {
    return options === null ? PLAIN : this.#compile(options);
  }
}

/** A link on the way: the one that was asked for, then each that an alias leads to. */
export interface Step {
  link: VisitedLink;
  options: Compiled;
}

export type Plain = Pick<
  Link,
  "type" | "match" | "options" | "active" | "startsAt" | "expiresAt" | "maxClicks"
>;

/** A redirect that sends everyone to the same place, at any time. */
export function isPlain({ type, match, options, active, startsAt, expiresAt, maxClicks }: Plain): boolean {
  return (
    type === "redirect" &&
    match === "exact" &&
    active &&
    (options ?? startsAt ?? expiresAt ?? maxClicks) === null
  );
}
