import { type SQL, sql } from "drizzle-orm";
import { type Link, links } from "../../data/schema/links.ts";

export const LINK_STATUSES = [
  "active",
  "scheduled",
  "disabled",
  "expired",
  "exhausted",
  "pending",
  "flagged",
] as const;
type LinkStatus = (typeof LINK_STATUSES)[number];

/** Worked out from the clock whenever it is asked for, so that nothing waits for a job. */
export function statusOf(
  link: Pick<Link, "active" | "flagged" | "pending" | "startsAt" | "expiresAt" | "maxClicks" | "spentClicks">,
  now: number,
): LinkStatus {
  if (link.flagged) return "flagged";
  if (link.pending) return "pending";
  if (!link.active) return "disabled";
  if (link.startsAt !== null && link.startsAt > now) return "scheduled";
  if (link.expiresAt !== null && link.expiresAt <= now) return "expired";
  if (isSpent(link)) return "exhausted";
  return "active";
}

export function isSpent({ maxClicks, spentClicks }: Pick<Link, "maxClicks" | "spentClicks">): boolean {
  return maxClicks !== null && spentClicks >= maxClicks;
}

/** `statusOf` in SQL, for filtering lists. */
export function statusSql(now: number): SQL {
  return sql`case
    when ${links.flagged} then 'flagged'
    when ${links.pending} then 'pending'
    when not ${links.active} then 'disabled'
    when ${links.startsAt} > ${now} then 'scheduled'
    when ${links.expiresAt} <= ${now} then 'expired'
    when ${links.spentClicks} >= ${links.maxClicks} then 'exhausted'
    else 'active' end`;
}
