import { humanId } from "human-id";
import type { Link } from "../../data/schema/links.ts";
import { InvalidValue } from "../api/fields/validation.ts";
import { BASE62, randomText } from "../runtime/secrets.ts";

export const LONGEST_SLUG = 512;

/** The slug of a link domain's root. */
export const ROOT_SLUG = "/";

/** A slug as it is stored: in NFC, with no slash or white space at either end. Refuses one that no URL could reach. */
export function readSlug(written: string): string {
  const text = written.trim().normalize();
  if (text === ROOT_SLUG) return text;
  const slug = text.replace(/^\/|\/$/g, "").trim();
  if (slug === "") throw new InvalidValue("must not be empty. Leave it out to get a random one.");
  if (slug.length > LONGEST_SLUG)
    throw new InvalidValue(`must have at most ${LONGEST_SLUG} characters in NFC.`);
  if (/[?#\\]/.test(slug))
    throw new InvalidValue("must not contain ?, # or \\, which end or change a URL's path.");
  if (/\p{Cc}/u.test(slug))
    throw new InvalidValue("must not contain a line break or another control character.");
  if (slug.split("/").some((segment) => /^(?:\.|%2e){0,2}$/i.test(segment))) {
    throw new InvalidValue("must not have a segment that is empty or only dots: browsers remove those.");
  }
  return slug;
}

/** The root keeps its one slash. */
export const withoutOuterSlashes = (slug: string): string => slug.replace(/^\/(?=.)|(?<=.)\/$/g, "");

export function pathOfSlug(slug: string): string {
  if (slug === ROOT_SLUG) return slug;
  return `/${encodeURI(slug)}`;
}

/** A prefix or pattern that begins with nothing of its own, and so takes paths that were meant for other links. */
export function isCatchAll({ slug, match }: Pick<Link, "slug" | "match">): boolean {
  return match !== "exact" && /^[/:*]/.test(slug);
}

/** `collisions` counts the slugs already tried. The fuller a length is, the sooner the next is reached. */
export function generateSlug(
  style: Link["slugStyle"],
  collisions: number,
  length = style === "short" ? 3 : 7,
): string {
  const growth = Math.floor(collisions / 4);
  if (style === "words") return humanId({ separator: "-", capitalize: false, adjectiveCount: 1 + growth });
  return randomText(BASE62, length + growth);
}
