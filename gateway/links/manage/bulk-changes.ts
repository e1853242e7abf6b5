import { and, eq, gt, inArray, lte } from "drizzle-orm";
import { type BulkChange, bulkUndos } from "../../../data/schema/link-lists.ts";
import { links } from "../../../data/schema/links.ts";
import type { Caller } from "../../api/caller.ts";
import { Problem } from "../../api/problem.ts";
import { storedDomain } from "../../domains/domain-use.ts";
import { DAY } from "../../runtime/clock.ts";
import type { Core } from "../../runtime/core.ts";
import { LOWER, randomText } from "../../runtime/secrets.ts";
import { yieldToRequests } from "../../runtime/yield-to-requests.ts";
import { applyPatch } from "./change-link.ts";
import type { LinkContext } from "./context.ts";
import { restoreLink } from "./history/restore.ts";
import { deleteLink, getLink } from "./links.ts";
import { canKeepSlug } from "./old-slugs.ts";
import { refuseOperatorsProxy } from "./operators-targets.ts";

// One change to many links. A link that refuses it does not stop the others.

export const MOST_AT_ONCE = 10_000;
/** Each transaction waits for the disk, and visits wait for it. */
const PER_TRANSACTION = 20;

type Step = [linkId: string, change: BulkChange];

export interface BulkResult {
  changed: number;
  /** Why each of the others was refused. A link that needed no change is in neither. */
  refusals: string[];
  undoId?: string;
}

export function idsOfLinks({ store }: Core, seqs: number[]): string[] {
  const rows = store.db.select({ id: links.id }).from(links).where(inArray(links.seq, seqs)).all();
  return rows.map(({ id }) => id);
}

export async function changeLinks(
  gateway: LinkContext,
  caller: Caller,
  ids: string[],
  change: BulkChange,
): Promise<BulkResult> {
  const { undo, refusals } = await run(
    gateway,
    caller,
    ids.map((id) => [id, change]),
  );
  const row = {
    id: randomText(LOWER, 20),
    accountId: caller.account.id,
    steps: undo,
    createdAt: gateway.clock.now(),
  };
  const isKept = undo.length > 0 && gateway.store.note((tx) => tx.insert(bulkUndos).values(row).run());
  return { changed: undo.length, refusals, undoId: isKept ? row.id : undefined };
}

/** It takes back only what was changed, so other edits made since then stay. */
export async function undoChanges(gateway: LinkContext, caller: Caller, undoId: string): Promise<BulkResult> {
  const isTheirs = and(
    eq(bulkUndos.id, undoId),
    eq(bulkUndos.accountId, caller.account.id),
    gt(bulkUndos.createdAt, gateway.clock.now() - DAY),
  );
  const kept = gateway.store.write((tx) => tx.delete(bulkUndos).where(isTheirs).returning().get());
  if (!kept)
    throw new Problem(404, "not_found", "This change was already undone, or is more than a day old.");
  const { undo, refusals } = await run(gateway, caller, kept.steps);
  return { changed: undo.length, refusals };
}

export function purgeUndos({ store, clock }: Core): void {
  store.write((tx) =>
    tx
      .delete(bulkUndos)
      .where(lte(bulkUndos.createdAt, clock.now() - DAY))
      .run(),
  );
}

async function run(gateway: LinkContext, caller: Caller, steps: Step[]) {
  const [undo, refusals]: [Step[], string[]] = [[], []];
  const refused = (error: unknown) => {
    if (!(error instanceof Problem)) throw error;
    refusals.push(error.message);
  };
  for (let at = 0; at < steps.length; at += PER_TRANSACTION) {
    const ready: Step[] = [];
    // What has to wait cannot share the transaction.
    for (const [id, change] of steps.slice(at, at + PER_TRANSACTION)) {
      try {
        if (change.kind === "restore") {
          await restoreLink(gateway, caller, id);
          undo.push([id, { kind: "delete" }]);
          continue;
        }
        if (change.kind === "move" || (change.kind === "switch" && change.on))
          await refuseOperatorsProxy(gateway, caller, getLink(gateway, caller, id));
        ready.push([id, change]);
      } catch (error) {
        refused(error);
      }
    }
    gateway.store.write(() => {
      for (const [id, change] of ready) {
        try {
          const opposite = apply(gateway, caller, id, change);
          if (opposite) undo.push([id, opposite]);
        } catch (error) {
          refused(error);
        }
      }
    });
    await yieldToRequests();
  }
  return { undo, refusals };
}

/** Gives the change that takes it back, or nothing if the link was that way already. */
function apply(gateway: LinkContext, caller: Caller, id: string, change: BulkChange): BulkChange | undefined {
  const link = getLink(gateway, caller, id);
  switch (change.kind) {
    case "switch":
      if (link.active === change.on) return undefined;
      applyPatch(gateway, caller, id, { active: change.on });
      return { kind: "switch", on: link.active };
    case "tag":
      if (link.tags.includes(change.tag)) return undefined;
      applyPatch(gateway, caller, id, { tags: [...link.tags, change.tag] });
      return { kind: "untag", tag: change.tag };
    case "untag":
      if (!link.tags.includes(change.tag)) return undefined;
      applyPatch(gateway, caller, id, { tags: link.tags.filter((tag) => tag !== change.tag) });
      return { kind: "tag", tag: change.tag };
    case "move": {
      const domain = storedDomain(gateway, change.domain);
      if (link.domain === domain) return undefined;
      // A short URL may be in print, so a link that cannot keep its old one is not moved unseen.
      if (!canKeepSlug(link, { ...link, domain }))
        throw new Problem(
          409,
          "invalid_request",
          `${link.slug} would lose its old short URL. Move it on its own page.`,
        );
      applyPatch(gateway, caller, id, { domain: change.domain }, { keep: true });
      return { kind: "move", domain: gateway.hosts.nameOfDomain(link.domain) };
    }
    default:
      deleteLink(gateway, caller, link);
      return { kind: "restore" };
  }
}
