import { Type } from "@sinclair/typebox";
import { refuseFrozen } from "../../accounts/plans/quota.ts";
import { Api, type ApiContext } from "../../api/api.ts";
import { batchSpec, runBatch } from "../../api/batch.ts";
import { COUNTED_PAGE_META, created, file, listed, noContent, ok } from "../../api/envelope.ts";
import { isObject } from "../../api/fields/validation.ts";
import { MEGABYTE } from "../../api/http/body.ts";
import { optionsOf } from "../options.ts";
import { BySlugQuery, LinkPatch, LinkQuery, LinkView, NewLink, SlugCheck, SlugQuery } from "../schemas.ts";
import { linkView, pageWithClicks, shortUrlOf, viewWithClicks } from "../view.ts";
import { changeLink } from "./change-link.ts";
import type { LinkContext } from "./context.ts";
import { createLink, withPasswordHashes } from "./create-link.ts";
import { deleteLink, getLink, getLinkBySlug } from "./links.ts";
import { listLinks } from "./list.ts";
import { QrQuery, qrCode } from "./qr.ts";
import { checkSlug } from "./slug-availability.ts";

const WITH_RESPONSE = {
  bytes: 5 * MEGABYTE,
  fits: (body: unknown) => isObject(body) && isObject(body.response),
};

const BY_SLUG = { query: BySlugQuery, restOfPath: "slug" };

export function linkRoutes(gateway: ApiContext & LinkContext) {
  return new Api(gateway, "Short links")
    .post(
      "/v1/links",
      {
        summary: "Make a short link",
        needs: "links:create",
        role: "editor",
        rate: "create",
        body: NewLink,
        large: WITH_RESPONSE,
        returns: LinkView,
        statuses: [201, 200],
      },
      ({ caller, body }) =>
        withPasswordHashes([body], (hashes) => {
          const { link, reused } = createLink(gateway, caller, body, hashes);
          if (reused) return viewWithClicks(gateway, link).then(ok);
          gateway.previews.fetchFor(link);
          return created(linkView(gateway, link), `/v1/links/${link.id}`);
        }),
    )
    .post(
      "/v1/links/batch",
      {
        summary: "Make up to 100 short links",
        needs: "links:create",
        role: "editor",
        ...batchSpec(NewLink, Type.Pick(LinkView, ["link_id", "short_url", "slug", "target_url"]).properties),
      },
      ({ caller, body }) => {
        refuseFrozen(gateway, caller.account);
        return withPasswordHashes(body.items, (hashes) =>
          runBatch(gateway, NewLink, body.items, (item) => {
            const { link_id, short_url, slug, target_url } = linkView(
              gateway,
              createLink(gateway, caller, item, hashes).link,
              undefined,
              true,
            );
            return { link_id, short_url, slug, target_url };
          }),
        );
      },
    )
    .get(
      "/v1/links/check",
      {
        summary: "Is a slug free?",
        needs: "links:read",
        role: "viewer",
        query: SlugQuery,
        returns: SlugCheck,
      },
      ({ caller, query }) => ok(checkSlug(gateway, caller.account, query.slug, query.domain)),
    )
    .get(
      "/v1/links/:link_id/qr",
      {
        summary: "Get a link's QR code",
        needs: "links:read",
        role: "viewer",
        query: QrQuery,
        files: ["image/png", "image/svg+xml"],
      },
      async ({ caller, params, query }) => {
        const link = getLink(gateway, caller, params.link_id);
        const { body, type } = await qrCode(shortUrlOf(gateway, link, optionsOf(link).key), query);
        return file(body, type);
      },
    )
    .get(
      "/v1/links",
      {
        summary: "List short links",
        needs: "links:read",
        role: "viewer",
        query: LinkQuery,
        returns: Type.Array(LinkView),
        meta: COUNTED_PAGE_META,
      },
      async ({ caller, query }) =>
        listed(await pageWithClicks(gateway, await listLinks(gateway, caller, query))),
    )
    .get(
      "/v1/links/:link_id",
      { summary: "Get a short link", needs: "links:read", role: "viewer", returns: LinkView },
      async ({ caller, params }) =>
        ok(await viewWithClicks(gateway, getLink(gateway, caller, params.link_id))),
    )
    .patch(
      "/v1/links/:link_id",
      {
        summary: "Change a short link",
        needs: "links:write",
        role: "editor",
        body: LinkPatch,
        large: WITH_RESPONSE,
        returns: LinkView,
      },
      async ({ caller, params, body }) =>
        ok(await viewWithClicks(gateway, await changeLink(gateway, caller, params.link_id, body))),
    )
    .delete(
      "/v1/links/:link_id",
      { summary: "Delete a short link and free its slug", needs: "links:write", role: "editor" },
      ({ caller, params }) => {
        deleteLink(gateway, caller, getLink(gateway, caller, params.link_id));
        return noContent();
      },
    )
    .get(
      "/v1/links/by-slug/:slug",
      {
        summary: "Get a short link by its slug",
        needs: "links:read",
        role: "viewer",
        ...BY_SLUG,
        returns: LinkView,
      },
      async ({ caller, params, query }) =>
        ok(await viewWithClicks(gateway, getLinkBySlug(gateway, caller, params.slug, query.domain))),
    )
    .patch(
      "/v1/links/by-slug/:slug",
      {
        summary: "Change a short link by its slug",
        needs: "links:write",
        role: "editor",
        ...BY_SLUG,
        body: LinkPatch,
        large: WITH_RESPONSE,
        returns: LinkView,
      },
      async ({ caller, params, query, body }) => {
        const { id } = getLinkBySlug(gateway, caller, params.slug, query.domain);
        return ok(await viewWithClicks(gateway, await changeLink(gateway, caller, id, body)));
      },
    )
    .delete(
      "/v1/links/by-slug/:slug",
      { summary: "Delete a short link by its slug", needs: "links:write", role: "editor", ...BY_SLUG },
      ({ caller, params, query }) => {
        deleteLink(gateway, caller, getLinkBySlug(gateway, caller, params.slug, query.domain));
        return noContent();
      },
    ).plugin;
}
