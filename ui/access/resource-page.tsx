import { mayWiden } from "../../gateway/access/manage/operators-resources.ts";
import { getQurl, mintQurl, revokeQurl } from "../../gateway/access/manage/qurls.ts";
import { changeResource } from "../../gateway/access/manage/resource-changes.ts";
import { getResource, revokeWithTwins, twinsOf } from "../../gateway/access/manage/resources.ts";
import { endSessions, listSessions } from "../../gateway/access/manage/sessions.ts";
import { MintQurl, type QurlDetail } from "../../gateway/access/qurl-schemas.ts";
import { ResourcePatch } from "../../gateway/access/resource-schemas.ts";
import { siteUrlOf } from "../../gateway/access/site-name.ts";
import { qurlViews, resourceView } from "../../gateway/access/views.ts";
import { seesSecrets } from "../../gateway/accounts/permissions.ts";
import { isOperatorsTeam } from "../../gateway/accounts/plans/plans.ts";
import { resourceAnalytics } from "../../gateway/analytics/report/analytics.ts";
import { siteOf } from "../../gateway/runtime/listener/hosts.ts";
import { readFigures } from "../components/chart-query.ts";
import { Breakdowns, OverTime } from "../components/charts.tsx";
import {
  ActionButton,
  Card,
  joined,
  List,
  LocalTime,
  PostForm,
  pluralize,
  RowTitle,
  Status,
} from "../components/parts.tsx";
import { nameOfRefusal } from "../components/policy-fields.tsx";
import { TryAsVisitorCard, tryAs } from "../components/try-as-visitor.tsx";
import { readVisits, VisitLog, visitsFile } from "../components/visit-log.tsx";
import { idIn } from "../forms/choices.ts";
import { Field } from "../forms/form.tsx";
import { patchOf } from "../forms/form-values.ts";
import type { Screen, View } from "../screen.ts";
import { makerReader } from "../teams/made-by.tsx";
import { Codes, codeActions } from "./access-codes.tsx";
import { MintFields, nameOfResource } from "./access-link.tsx";
import { RefusedPaths, refusedPathActions, withQueryChoice } from "./link-scope.tsx";
import { mintedLink, remedy } from "./minted-link.tsx";
import { QurlRow } from "./qurl-row.tsx";
import { opensWithoutLinks, peopleActions, peopleCard, SignInCard } from "./resource-people.tsx";
import { ResourceSettings } from "./resource-settings.tsx";
import { HeadersCard, TokensCard, tokenActions } from "./resource-tokens.tsx";
import { mintValuesOf } from "./visitor-fields.tsx";

const storedOf = ({ gateway, caller, id }: View) => getResource(gateway, caller, id);

const WIDENING = [
  "remedy",
  "allow-path",
  "allow-all",
  "save-people",
  "make-token",
  "add-header",
  "remove-header",
];

export const resource: Screen = {
  path: "/admin/access/:id",
  role: "viewer",
  async show(view) {
    const { gateway, caller, query } = view;
    const stored = storedOf(view);
    const [shown, qurls] = [resourceView(gateway, stored), qurlViews(gateway, stored)];
    const labelOf = (id?: string) =>
      id ? (qurls.find(({ qurl_id }) => qurl_id === id)?.label ?? "Unnamed link") : "Sign-in without a link";
    const sessions = listSessions(gateway, stored, { limit: 20, cursor: query.get("sessions") ?? undefined });
    const [figures, log, people] = await Promise.all([
      readFigures(view, (range) => resourceAnalytics(gateway, stored, range)),
      readVisits(view, -stored.seq),
      peopleCard({ view, resource: stored }),
    ]);
    const isLive = shown.status === "active";
    const twins = seesSecrets(caller) ? twinsOf(gateway, stored) : [];
    const isFixed = !mayWiden(gateway, caller, stored);
    const makerOf = makerReader(view);
    const body = (
      <>
        {twins.length > 0 && (
          <Card
            id="twins"
            title="Same URL, written differently"
            about="These resources lead to the same place, and have their own links. “Revoke everything” revokes them too."
          >
            <List
              of={twins}
              empty=""
              row={(twin) => (
                <RowTitle name={nameOfResource(gateway, twin)} href={`/admin/access/${twin.id}`}>
                  {pluralize(resourceView(gateway, twin).qurl_count ?? 0, "active link")}
                </RowTitle>
              )}
            />
          </Card>
        )}
        <RefusedPaths view={view} resource={stored} />
        <Card id="access-links" title="Links" about={shown.target_url}>
          <List
            of={qurls}
            empty="No links yet."
            row={(qurl) => <QurlRow qurl={qurl} maker={makerOf(qurl.created_by)} />}
          />
        </Card>
        {isLive && (
          <Card title="New access link">
            <PostForm>
              <MintFields gateway={gateway} form={view.form("make")} resource={stored} isFixed={isFixed} />
            </PostForm>
          </Card>
        )}
        {people}
        <Card
          id="sessions"
          title="Active sessions"
          tools={
            sessions.items.length > 1 && (
              <ActionButton
                does="end"
                ask="End all sessions? Every visitor is cut off at once. A link that still works can be opened again."
              >
                End all
              </ActionButton>
            )
          }
        >
          <List
            of={sessions}
            view={view}
            cursor="sessions"
            empty="Nobody has a session now."
            row={(session) => (
              <>
                <RowTitle name={session.visitor_email ?? labelOf(session.qurl_id)}>
                  {joined(
                    session.visitor_email && labelOf(session.qurl_id),
                    session.src_ip,
                    nameOfAgent(view, session.user_agent),
                  )}
                </RowTitle>
                <span>
                  Seen <LocalTime at={session.last_seen_at} />
                </span>
                <ActionButton
                  does="end"
                  id={session.session_id}
                  ask="End this session? Its visitor is cut off at once."
                >
                  End
                </ActionButton>
              </>
            )}
          />
        </Card>
        {isLive && opensWithoutLinks(stored) && <SignInCard view={view} resource={stored} />}
        {isLive && opensWithoutLinks(stored) && <TokensCard view={view} resource={stored} />}
        <OverTime view={view} figures={figures} noun="Openings" />
        <Breakdowns view={view} figures={figures} />
        <VisitLog
          view={view}
          title="Access log"
          of={log}
          row={(visit) => (
            <>
              <RowTitle name={visit.visitor_email ?? labelOf(visit.qurl_id)}>
                {joined(
                  visit.visitor_email && labelOf(visit.qurl_id),
                  visit.refusal && nameOfRefusal(visit.refusal),
                  visit.src_ip,
                  visit.country,
                  visit.browser,
                )}
              </RowTitle>
              <LocalTime at={visit.time} />
              <Status of={visit.refusal ? "refused" : "opened"} />
            </>
          )}
        />
        {isLive && <Trial view={view} qurls={qurls} />}
        {isLive && caller.account.role === "operator" && isOperatorsTeam(caller.account) && (
          <Codes view={view} />
        )}
        {isLive && shown.type !== "transit" && (
          <ResourceSettings view={view} shown={shown} isFixed={isFixed} />
        )}
        {isLive && stored.guard === "gateway" && shown.type !== "transit" && (
          <HeadersCard view={view} resource={stored} />
        )}
      </>
    );
    const revoked = twins.length > 0 ? "every resource for this URL" : "this resource";
    const tools =
      isLive || twins.length > 0 ? (
        <ActionButton
          does="revoke-all"
          ask={`Revoke ${revoked} permanently, with all its links, codes and sessions?`}
        >
          Revoke everything
        </ActionButton>
      ) : (
        <Status of="revoked" />
      );
    return { title: nameOfResource(gateway, stored), tools, withheld: isFixed ? WIDENING : [], body };
  },
  editorActions: {
    remedy,
    make(view, fields) {
      const stored = storedOf(view);
      const isFixed = !mayWiden(view.gateway, view.caller, stored);
      const terms = mintValuesOf(MintQurl, isFixed ? fields : withQueryChoice(fields, stored.targetUrl));
      return mintedLink(view, mintQurl(view.gateway, view.caller, stored, terms));
    },
    ...refusedPathActions,
    revoke(view, fields) {
      revokeQurl(view.gateway, view.caller, getQurl(view.gateway, storedOf(view), idIn(fields)));
      return "The link is revoked.";
    },
    "revoke-all"(view) {
      revokeWithTwins(view.gateway, view.caller, storedOf(view));
      return "The resource is revoked.";
    },
    end: (view, fields) =>
      `${pluralize(endSessions(view.gateway, view.caller, storedOf(view), idIn(fields) || undefined), "session")} ended.`,
    ...codeActions,
    ...peopleActions,
    ...tokenActions,
    try: tryAs,
    save(view, fields) {
      changeResource(view.gateway, view.caller, view.id, patchOf(ResourcePatch, fields));
      return "Saved.";
    },
  },
};

export const resourceVisits: Screen = {
  path: "/admin/access/:id/visits",
  role: "viewer",
  isFile: true,
  show: (view) => visitsFile(view, -storedOf(view).seq),
};

function nameOfAgent({ gateway }: View, userAgent = ""): string {
  const { browser, systemName } = gateway.visitorParser.agent(userAgent);
  return browser ? joined(browser, systemName) : userAgent;
}

/** A token is not kept, so a link is named by its own site, even where visitors are sent to the resource's. */
function Trial({ view, qurls }: { view: View; qurls: QurlDetail[] }) {
  const { hosts } = view.gateway;
  const stored = storedOf(view);
  if ((qurls.length === 0 && !stored.visitors) || hosts.siteDomain === null) return null;
  const form = view.form("try");
  const choices = qurls.map(
    ({ qurl_id, label, created_at }) =>
      [
        hosts.siteOrigin(siteOf(qurl_id)),
        label?.slice(0, 60) ?? `Unnamed link of ${created_at.slice(0, 10)}`,
      ] as const,
  );
  const withoutLink = stored.visitors
    ? [[siteUrlOf(view.gateway, stored), "Sign-in without a link"] as const]
    : [];
  return (
    <TryAsVisitorCard form={form}>
      <Field form={form} name="url" label="Link" choices={[...withoutLink, ...choices]} />
      {[stored, ...qurls].some(({ visitors }) => visitors) && (
        <Field form={form} name="email" label="Visitor's email address" type="email" />
      )}
    </TryAsVisitorCard>
  );
}
