// A visit finds a slug in more spellings than one. All spellings of one slug have the same key.

/**
 * A trailing slash, and what sentences, chat apps and Markdown leave at the end of a link.
 * An index in postern.db lists these too, so a change here needs a migration.
 */
export const TRAILING_MARKS =
  "/.,;:!?)]}>'\"`*_~|…’”»›。，、！？；：）」』】" +
  "\t\n\v\f\r \u00a0\u1680\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a\u2028\u2029\u202f\u205f\u3000\ufeff" +
  "\u200b\u200e\u200f\u2060\ufffc";

export function foldSlug(slug: string): string {
  return slug.toLowerCase().normalize();
}

export function withoutTrailingMarks(slug: string): string {
  let end = slug.length;
  while (end > 0 && TRAILING_MARKS.includes(slug.charAt(end - 1))) end -= 1;
  return slug.slice(0, end);
}

export function slugKey(slug: string): string {
  return withoutTrailingMarks(foldSlug(slug));
}

/**
 * A link's key in SQL. A query must use these very words to get the index. SQLite lowers only ASCII,
 * which is enough for a slug that has no `folded_slug`: no other letter case finds it.
 */
export const LINK_KEY_SQL = `rtrim(coalesce(folded_slug, lower(slug)), char(${[...TRAILING_MARKS].map((mark) => mark.charCodeAt(0))}))`;

/** Holds for every link whose key is not simply its slug in lower case. A query must use these very words too. */
export const HAS_ODD_KEY_SQL = "(slug glob '*[^0-9A-Za-z]' or folded_slug <> lower(slug))";
