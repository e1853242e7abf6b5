import { Type } from "@sinclair/typebox";
import { and, asc, desc, eq, or, type SQL, sql } from "drizzle-orm";
import { links } from "../../../data/schema/links.ts";
import { reachableLinks } from "../../accounts/key-limits.ts";
import { Text } from "../../api/fields/fields.ts";
import { validate } from "../../api/fields/validation.ts";
import { Problem } from "../../api/problem.ts";
import { applyPatch } from "../../links/manage/change-link.ts";
import { getLink } from "../../links/manage/links.ts";
import { hasTag } from "../../links/manage/search/filters.ts";
import { yieldToRequests } from "../../runtime/yield-to-requests.ts";
import { countOfLinks, rowsWithVisits, SUMS } from "../link-queries.ts";
import { type Call, Order, pageFields, pageOf, readQuery, visitsSummary } from "./call.ts";
import { ShlinkProblem } from "./errors.ts";

// In Postern a tag exists only on links. So renaming or deleting one is a change to each link that has it.

const MOST_TAGS_LISTED = 10_000;
/** Each transaction waits for the disk, and visits wait for it. */
const PER_TRANSACTION = 20;

const stored = (tag: string): string => tag.trim().normalize().toLowerCase();

export const taggedWith = (tag: string): SQL => hasTag(stored(tag));

export async function requireTag({ gateway, caller }: Call, tag: string): Promise<void> {
  if ((await countOfLinks(gateway, caller, [taggedWith(tag)])) === 0)
    throw new ShlinkProblem(404, "tag-not-found", "No short URL has this tag.", { tag });
}

const TAG = sql`tag.value`;

const ORDERS = {
  tag: TAG,
  shortUrlsCount: SUMS.links,
  visits: sql`${SUMS.people} + ${SUMS.bots}`,
  nonBotVisits: SUMS.people,
};

const TagQuery = Type.Object({
  ...pageFields,
  searchTerm: Type.Optional(Text(2048)),
  orderBy: Type.Optional(Order(ORDERS)),
});

export async function tagStats(call: Call) {
  const { gateway, caller } = call;
  const { searchTerm = "", orderBy = { by: TAG, ascending: true }, ...paging } = readQuery(TagQuery, call);
  const page = pageOf(paging, MOST_TAGS_LISTED);
  const adding = gateway.store.db
    .select({ tag: TAG, ...SUMS })
    .from(links)
    .crossJoin(sql`json_each(${links.tags}) as tag`)
    .where(and(reachableLinks(caller), sql`instr(${TAG}, ${stored(searchTerm)})`))
    .groupBy(TAG)
    .orderBy((orderBy.ascending ? asc : desc)(orderBy.by), TAG);
  const rows = await rowsWithVisits<[string, number, number, number]>(gateway, adding);
  const data = rows
    .slice(page.offset, page.offset + page.limit)
    .map(([name, shortUrlsCount, people, bots]) => ({
      tag: name,
      shortUrlsCount,
      visitsSummary: visitsSummary(people, bots),
    }));
  return { tags: page.of(data, rows.length) };
}

export async function listTags(call: Call) {
  const { tags } = await tagStats(call);
  return { tags: { ...tags, data: tags.data.map(({ tag }) => tag) } };
}

const Renaming = Type.Object({ oldName: Text(50), newName: Text(50) });

export async function renameTag(call: Call): Promise<undefined> {
  const { oldName, newName } = validate(Renaming, call.body);
  await requireTag(call, oldName);
  if (stored(oldName) === stored(newName)) return;
  if (newName !== "" && (await countOfLinks(call.gateway, call.caller, [taggedWith(newName)])) > 0)
    throw new ShlinkProblem(409, "tag-conflict", "A tag with the new name exists.", { oldName, newName });
  await replaceTags(call, [oldName], [newName]);
}

const Doomed = Type.Object({ tags: Type.Array(Type.String(), { minItems: 1, maxItems: 100 }) });

export function deleteTags(call: Call): Promise<undefined> {
  return replaceTags(call, readQuery(Doomed, call).tags, []);
}

async function replaceTags(call: Call, old: string[], fresh: string[]): Promise<undefined> {
  const { gateway, caller, incoming } = call;
  const tagged = or(...old.map(taggedWith));
  if ((await countOfLinks(gateway, caller, [tagged, eq(links.filed, true)])) > 0) {
    const detail = "A link from the routes file has this tag. Change it there first.";
    throw new ShlinkProblem(403, "forbidden-tag-operation", detail);
  }
  const finding = gateway.store.db
    .select({ id: links.id })
    .from(links)
    .where(and(reachableLinks(caller), tagged));
  const gone = new Set(old.map(stored));
  incoming.disableIdleTimeout();
  const ids = (await gateway.linkSearch.rows<[string]>(finding.toSQL())).flat();
  const retag = (id: string) => {
    const tags = getLink(gateway, caller, id).tags.flatMap((tag) => (gone.has(tag) ? fresh : tag));
    applyPatch(gateway, caller, id, { tags });
  };
  for (let done = 0; done < ids.length; done += PER_TRANSACTION) {
    try {
      gateway.store.write(() => ids.slice(done, done + PER_TRANSACTION).forEach(retag));
    } catch (error) {
      if (!(error instanceof Problem) || done === 0) throw error;
      throw new Problem(error.status, error.code, `Stopped after changing ${done} links: ${error.message}`);
    }
    await yieldToRequests();
  }
}
