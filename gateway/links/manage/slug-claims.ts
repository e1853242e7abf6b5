import type { Account } from "../../../data/schema/accounts.ts";
import type { Link } from "../../../data/schema/links.ts";
import { PUBLIC_ACCOUNT } from "../../../data/schema/public.ts";
import { HAS_ODD_KEY_SQL, LINK_KEY_SQL, slugKey, withoutTrailingMarks } from "../../../data/slug-key.ts";
import type { LinkPlace } from "../../runtime/listener/hosts.ts";
import { isCatchAll, pathOfSlug } from "../slug.ts";
import type { LinkContext } from "./context.ts";

// On the main host, a slug is claimed in every spelling by which a visit would find it.
// The SQL is written out because an import asks for each of its rows.

export interface Claim extends Pick<Link, "slug"> {
  /** Null for a slug that only its own letter case finds. Left out, it is one that was chosen by hand. */
  foldedSlug?: string | null;
  /** The link that is being moved there, which is not in its own way. */
  seq?: number;
}

interface Holder {
  slug: string;
  accountId: string;
  anyCase: number;
}

const WITH_KEY = `select slug, account_id as accountId, folded_slug is not null as anyCase from links
  where ${LINK_KEY_SQL} in (?1, ?2) and seq <> ?3`;
/** One half for each of the two indexes. */
const LIVE = `${WITH_KEY} and domain = '' and slug collate nocase in (?1, ?2)
  union all ${WITH_KEY} and length(domain) = 0 and ${HAS_ODD_KEY_SQL}`;
const KEPT = `select old.slug, old.account_id as accountId, old.folded_slug is not null as anyCase
  from former_slugs as old join links on links.seq = old.link where key = ? and +old.domain = '' and +kept`;
const FORMER = `select slug, account_id as accountId, 1 as anyCase from former_slugs
  where key = ? and +domain = ''`;

/** An operator may take a slug that another account has given up. A member may not. */
export function isAnothersSlug({ store, finder }: LinkContext, account: Account, claim: Claim): boolean {
  const { slug, seq = 0 } = claim;
  const holders = (query: string, ...values: (string | number)[]) =>
    store.db.$client.prepare<Holder, (string | number)[]>(query).all(...values);
  const stem = withoutTrailingMarks(slug);
  const asciiKey = stem.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
  const live = [...holders(LIVE, slugKey(slug), asciiKey, seq), ...holders(KEPT, slugKey(slug))];
  const former = holders(FORMER, slugKey(slug));
  // Strangers share the public account, so none of its slugs counts as their own.
  const isOwn = ({ accountId }: Holder) => accountId === account.id && accountId !== PUBLIC_ACCOUNT;
  // 0.1.0 let two accounts have look-alikes. Each keeps its own spelling, and may use it again.
  const hadIt = [...live, ...former].some((holder) => isOwn(holder) && holder.slug === slug);
  const sharesAPath = (holder: Holder) =>
    holder.slug === slug ||
    (!hadIt && (holder.anyCase || claim.foldedSlug !== null || withoutTrailingMarks(holder.slug) === stem));
  const isMember = account.role === "member";
  return (
    [...live, ...(isMember ? former : [])].some((holder) => !isOwn(holder) && sharesAPath(holder)) ||
    (isMember && finder.isUnderAnothersPrefix(pathOfSlug(slug), account.id))
  );
}

/** A guest on a shared domain may not take a path that leads to another's link, or once did. A catch-all claims nothing. */
export function isTakenOnShared(
  { store, finder }: LinkContext,
  account: Account,
  place: LinkPlace,
  slug: string,
): boolean {
  const reached = finder.find(place, pathOfSlug(slug))?.link;
  if (reached && reached.accountId !== account.id && !isCatchAll(reached)) return true;
  const former = "select 1 from former_slugs where key = ? and +domain = ? and account_id <> ?";
  return Boolean(store.db.$client.prepare(former).get(slugKey(slug), place.domain, account.id));
}
