import { LINK_TYPES, type Link } from "../../data/schema/links.ts";
import { domainForLinks } from "../../gateway/domains/domain-use.ts";
import { changeLink } from "../../gateway/links/manage/change-link.ts";
import { createLink, withPasswordHashes } from "../../gateway/links/manage/create-link.ts";
import { getLink } from "../../gateway/links/manage/links.ts";
import { checkSlug, freeSlug } from "../../gateway/links/manage/slug-availability.ts";
import { LinkFields, type LinkView, NewLink } from "../../gateway/links/schemas.ts";
import { linkView } from "../../gateway/links/view.ts";
import { refuseMasked, withMaskedUrl } from "../components/masked-secrets.tsx";
import { LINK_TYPE_NAMES } from "../components/names.ts";
import { Button, Card, PostForm } from "../components/parts.tsx";
import { linkDomainNames, withSchemes } from "../forms/choices.ts";
import { Check, Field, type Form } from "../forms/form.tsx";
import { fieldsOf, mergePatchOf, namesIn, valuesOf } from "../forms/form-values.ts";
import { goTo } from "../request.ts";
import type { Screen, View } from "../screen.ts";
import { idOfAliased, shortUrlOfAliased } from "./alias-field.ts";
import { ForTypes, Options, TypeFields } from "./link-options.tsx";
import { nameOfLink } from "./link-row.tsx";
import { keepsOldSlug, unconfirmedWarnings, Warnings } from "./link-warnings.tsx";

const ABOUT_TYPES: Record<Link["type"], string> = {
  redirect: "Sends the visitor to the destination URL.",
  deep: "Opens your app on a phone, and the destination URL everywhere else.",
  proxy:
    "Shows the destination's content while the short URL stays in the address bar. Needs your own domain.",
  response: "Returns text, JSON or a file, with no destination.",
  alias: "A second short URL for another of your links.",
  jwt: "Gives the visitor a signed token (a JWT), at the destination URL if you enter one.",
};
/** Only some types have these, and a type's form has a field for each that it has. */
const TYPES_OWN = [
  "target_url",
  "rules",
  "utm",
  "redirect_status",
  "failover_urls",
  "failover_writes",
  "response",
  "alias_of",
  "jwt",
  "deep",
];
const JSON_ANSWER = { headers: { "cache-control": "no-store" } };

export async function makeLink(view: View, fields: URLSearchParams): Promise<Link> {
  const { gateway, caller } = view;
  const [typed, aliased] = [withSchemes(fields), fields.get("alias_of")?.trim()];
  if (aliased) typed.set("alias_of", idOfAliased(view, aliased));
  const input = valuesOf(NewLink, typed);
  const { link } = await withPasswordHashes([input], (hashes) => createLink(gateway, caller, input, hashes));
  gateway.previews.fetchFor(link);
  return link;
}

export function PlaceFields({ view, form }: { view: View; form: Form }) {
  const { mainName } = view.gateway.hosts;
  return (
    <>
      <Field
        form={form}
        name="domain"
        label="Domain"
        choices={[...new Set([mainName, ...linkDomainNames(view, form.typed.get("domain"))])]}
      />
      <div class="slug">
        <Field
          form={form}
          name="slug"
          label="Slug"
          autocomplete="off"
          hint={
            form.name === "save"
              ? "The part after the slash."
              : "The part after the slash. Leave it empty for a random one."
          }
        />
        <button type="button" class="plain" data-words>
          Random words
        </button>
      </div>
    </>
  );
}

function Editor({ view, form, link }: { view: View; form: Form; link?: LinkView }) {
  const asked = [view.posted && form.typed.get("type"), view.query.get("type")].find(Boolean);
  const type = LINK_TYPES.find((one) => one === asked) ?? link?.type ?? "redirect";
  return (
    <Card>
      <PostForm editing={form}>
        <div class="field">
          <fieldset class="tabs" aria-label="Type of link">
            {Object.entries(LINK_TYPE_NAMES).map(([one, name]) => (
              <label>
                <input type="radio" name="type" value={one} checked={one === type} />
                {name}
              </label>
            ))}
          </fieldset>
          {LINK_TYPES.map((one) => (
            <p class="quiet" data-types={one} hidden={one !== type}>
              {ABOUT_TYPES[one]}
            </p>
          ))}
        </div>
        {link && (
          <ForTypes type={type} types={LINK_TYPES.filter((one) => one !== link.type)}>
            <p class="warning">
              Saving changes this link's type from {LINK_TYPE_NAMES[link.type]}. The link keeps its short URL
              and its clicks, and loses any option that has no field below.
            </p>
          </ForTypes>
        )}
        <TypeFields form={form} type={type} />
        <div class="fields">
          <PlaceFields view={view} form={form} />
          {link?.match === "exact" && (
            <div class="whole">
              <Check
                form={form}
                name="keep_old_slug"
                label="If the short URL changes, keep the old one working"
                initial
              />
            </div>
          )}
          <Field form={form} name="title" label="Title" />
          <Field form={form} name="tags" label="Tags" hint="Separate tags with commas." />
          <Check form={form} name="active" label="Switched on" initial />
        </div>
        <Options form={form} type={type} link={link} />
        <Warnings form={form} />
        <Button does={form.name}>{link ? "Save" : "Create short link"}</Button>
      </PostForm>
    </Card>
  );
}

/** What the bookmarklet passes on. No other field: any page can link here, and the rest may be folded away. */
function prefilled({ query }: View): URLSearchParams | undefined {
  const given = [...query].filter(([name]) => name === "target_url" || name === "title");
  return given.length > 0 ? new URLSearchParams(given) : undefined;
}

export const newLink: Screen = {
  path: "/admin/links/new",
  role: "editor",
  show: (view) => ({
    title: "New short link",
    body: <Editor view={view} form={view.form("make", prefilled(view))} />,
  }),
  editorActions: {
    make: async (view, fields) =>
      unconfirmedWarnings(view, fields) ??
      goTo(view.incoming, `/admin/links/${(await makeLink(view, fields)).id}`),
  },
};

const linkOf = ({ gateway, caller, id }: View) => linkView(gateway, getLink(gateway, caller, id));

export const editLink: Screen = {
  path: "/admin/links/:id/edit",
  role: "editor",
  show(view) {
    const link = linkOf(view);
    const shown = fieldsOf(LinkFields, { ...link, alias_of: shortUrlOfAliased(view, link.alias_of) });
    const form = view.form("save", withMaskedUrl(view, shown, "webhook_url"));
    return {
      title: "Edit short link",
      up: [`/admin/links/${view.id}`, nameOfLink(link)],
      body: <Editor view={view} form={form} link={link} />,
    };
  },
  editorActions: {
    async save(view, fields) {
      const old = getLink(view.gateway, view.caller, view.id);
      const held = unconfirmedWarnings(view, fields, old);
      if (held) return held;
      const patch = mergePatchOf(LinkFields, withSchemes(fields));
      refuseMasked("webhook_url", patch.webhook_url);
      if (typeof patch.alias_of === "string") patch.alias_of = idOfAliased(view, patch.alias_of);
      if (fields.has("no_password", "true")) patch.password = null;
      if (patch.type) for (const name of new Set(TYPES_OWN).difference(namesIn(fields))) patch[name] = null;
      patch.keep_old_slug = keepsOldSlug(view, fields, old);
      await changeLink(view.gateway, view.caller, view.id, patch);
      return goTo(view.incoming, `/admin/links/${view.id}`);
    },
  },
};

/** For the editor's script: whether a slug is free or, without one, some words that are. */
export const slugs: Screen = {
  path: "/admin/links/slug",
  role: "editor",
  show({ gateway, caller, query }) {
    const { account } = caller;
    const [slug, domain] = [query.get("slug"), query.get("domain") ?? undefined];
    const id = query.get("link");
    const seq = id ? getLink(gateway, caller, id).seq : undefined;
    if (slug) return Response.json(checkSlug(gateway, account, slug, domain, seq), JSON_ANSWER);
    return Response.json(
      { slug: freeSlug(gateway, account, domainForLinks(gateway, account.id, domain), "words") },
      JSON_ANSWER,
    );
  },
};
