import { changeDomain } from "../../gateway/domains/domain-settings.ts";
import {
  getDomain,
  listDomains,
  regenerateToken,
  registerDomain,
  removeDomain,
} from "../../gateway/domains/domains.ts";
import { DomainPatch, type DomainView, NewDomain } from "../../gateway/domains/schemas.ts";
import { verifyDomain } from "../../gateway/domains/verification.ts";
import { domainView } from "../../gateway/domains/view.ts";
import { NoFilter } from "../../gateway/http/fields.ts";
import { mapPage } from "../../gateway/http/paging.ts";
import { DAY } from "../../gateway/server/clock.ts";
import { rotateKeys } from "../../gateway/signed/keys.ts";
import { withSchemes } from "../choices.ts";
import { Check, Field, Fold, type Form, Rows } from "../form.tsx";
import { fieldsOf, patchOf, valuesOf } from "../form-values.ts";
import { Action, Button, Card, CopyButton, Deed, List, Status, What, When } from "../parts.tsx";
import { goTo } from "../request.ts";
import type { Screen, View } from "../screen.ts";

export const domains: Screen = {
  path: "/admin/domains",
  show(view) {
    const { gateway, caller } = view;
    const { mainName } = gateway.hosts;
    const body = (
      <>
        <Card title="Add a domain" about="You are then shown the DNS records to add.">
          <Action>
            <div class="inline">
              <Field
                form={view.form("add")}
                name="domain"
                label="Name"
                placeholder="go.example.com"
                required
              />
              <Button does="add">Add domain</Button>
            </div>
          </Action>
        </Card>
        <Card
          title="Your domains"
          tools={
            caller.account.role === "operator" && (
              <a class="button plain" href={`/admin/domains/${mainName}`}>
                Settings of the main host
              </a>
            )
          }
        >
          <List
            of={mapPage(listDomains(gateway, caller, valuesOf(NoFilter, view.query)), (one) =>
              domainView(gateway, one),
            )}
            view={view}
            empty="No domains yet."
            row={({ domain, status }) => (
              <>
                <What name={domain} href={`/admin/domains/${domain}`} />
                <Status of={status} />
              </>
            )}
          />
        </Card>
      </>
    );
    return { title: "Domains", body };
  },
  actions: {
    async add({ gateway, caller, arrival }, fields) {
      const added = await registerDomain(gateway, caller, valuesOf(NewDomain, fields).domain);
      await gateway.certificateCare.begin(added);
      return goTo(arrival, `/admin/domains/${added.name}`);
    },
  },
};

const storedOf = ({ gateway, caller, id }: View) => getDomain(gateway, caller, id);

export const domain: Screen = {
  path: "/admin/domains/:id",
  show(view) {
    const shown = domainView(view.gateway, storedOf(view));
    const isMain = shown.domain === view.gateway.hosts.mainName;
    const body = (
      <>
        <Progress shown={shown} path={view.arrival.path} />
        <Settings form={view.form("save", fieldsOf(DomainPatch, shown))} />
        <Upkeep view={view} shown={shown} isMain={isMain} />
      </>
    );
    return { title: shown.domain, tools: !isMain && <Deed does="check">Check now</Deed>, body };
  },
  actions: {
    async check(view) {
      await view.gateway.certificateCare.begin(await verifyDomain(view.gateway, storedOf(view)));
      return "Checked.";
    },
    save(view, fields) {
      const stored = storedOf(view);
      changeDomain(view.gateway, view.caller, stored, patchOf(DomainPatch, withSchemes(fields)));
      return "Saved.";
    },
    token(view) {
      regenerateToken(view.gateway, view.caller, storedOf(view));
      return "There is a new token.";
    },
    rotate(view, fields) {
      const { name, accountId } = storedOf(view);
      rotateKeys(
        view.gateway,
        view.caller,
        { domain: name, owner: accountId },
        fields.has("leaked", "true") ? 0 : 2 * DAY,
      );
      return "There is a new signing key.";
    },
    try: async (view) => (
      <ul>
        {(await view.gateway.trackers.tryOut(view.arrival, storedOf(view), "/test")).map(
          ({ tracker, response, error }) => (
            <li>{`Tracker ${tracker + 1}: ${error ?? `answered ${response?.status}`}`}</li>
          ),
        )}
      </ul>
    ),
    remove(view, fields) {
      removeDomain(view.gateway, view.caller, storedOf(view), fields.has("force", "true"));
      return goTo(view.arrival, "/admin/domains");
    },
  },
};

function Upkeep({ view, shown, isMain }: { view: View; shown: DomainView; isMain: boolean }) {
  return (
    <Card title="Upkeep">
      <ul class="rows upkeep">
        {shown.trackers.length > 0 && (
          <li>
            <What name="Trackers">Sends each a made-up visit.</What>
            <Deed does="try">Test the trackers</Deed>
          </li>
        )}
        <li>
          <What name="Signing key">For signed links. The old one stays valid for 48 hours.</What>
          <Action>
            <Check form={view.form("rotate")} name="leaked" label="End the old one now" />
            <Button does="rotate" ask="Sign this domain's tokens with a new key?">
              New signing key
            </Button>
          </Action>
        </li>
        {!isMain && shown.verification_token && (
          <li>
            <What name="Verification token">The value of the TXT record.</What>
            <Deed does="token" ask="Make a new token? The TXT record must then be changed.">
              New token
            </Deed>
          </li>
        )}
        {!isMain && (
          <li>
            <What name="Removal">Its links stop working.</What>
            <Action>
              <Check form={view.form("remove")} name="force" label="Even if links are on it" />
              <Button does="remove" ask="Remove this domain? Its links stop working.">
                Remove domain
              </Button>
            </Action>
          </li>
        )}
      </ul>
    </Card>
  );
}

/** It asks again by itself until the domain is active. */
function Progress({
  shown: { status, dns_records, checks, certificate },
  path,
}: {
  shown: DomainView;
  path: string;
}) {
  const polling = status !== "active" && {
    "hx-get": path,
    "hx-trigger": "every 5s",
    "hx-select": "#progress",
    "hx-swap": "outerHTML",
  };
  return (
    <section id="progress" {...polling}>
      <div class="heading">
        <h2>DNS records</h2>
        <Status of={status} />
      </div>
      <List
        of={dns_records}
        empty="It needs none."
        row={({ type, name, value, verified }) => (
          <>
            <strong class="record-type">{type}</strong>
            {Object.entries({ Name: name, Value: value }).map(([label, text]) => (
              <div class="record">
                <span class="quiet">{label}</span>
                <code>{text}</code>
                <CopyButton text={text} />
              </div>
            ))}
            <Status of={verified ? "found" : "waiting"} />
          </>
        )}
      />
      {Object.values(checks).map(({ error }) => error && <p class="warning">{error}</p>)}
      <h2>Certificate</h2>
      {certificate?.expires_at ? (
        <p>
          Valid until <When at={certificate.expires_at} />, and renewed before then.
        </p>
      ) : (
        <p class="quiet">
          {status === "active"
            ? "Postern does not serve https here."
            : status === "provisioning_tls"
              ? "On its way. That usually takes under a minute."
              : "Comes once the records are found."}
        </p>
      )}
      {certificate?.last_error && (
        <p class="warning">
          {certificate.last_error}{" "}
          {certificate.next_attempt_at && (
            <>
              Next attempt: <When at={certificate.next_attempt_at} />
            </>
          )}
        </p>
      )}
    </section>
  );
}

function Settings({ form }: { form: Form }) {
  const tracker = (start: string) => {
    const at = (name: string) => ({ form, name: `${start}.${name}` });
    return (
      <>
        <Field
          {...at("type")}
          label="Kind"
          choices={[
            ["", "Choose"],
            ["ga4", "Google Analytics"],
            ["gtm", "Tag Manager"],
            "ntfy",
            ["http", "Any address"],
          ]}
        />
        <Field {...at("url")} label="Address" hint="For ntfy the topic's. Google's is known." />
        <Field {...at("measurement_id")} label="Measurement id" data-for="ga4" />
        <Field {...at("api_secret")} label="API secret" data-for="ga4" />
        <Field {...at("container_id")} label="Container id" data-for="gtm" />
        <Field {...at("token")} label="Token" data-for="ntfy" />
        <Field {...at("method")} label="Method" choices={[["", "Default"], "GET", "POST"]} data-for="http" />
        <Field {...at("headers")} label="Headers" type="lines" data-for="http" />
        <Field {...at("body")} label="Body" type="lines" data-for="ntfy http" />
      </>
    );
  };
  return (
    <Card title="Settings">
      <Action editing={form}>
        <div class="fields">
          <Field form={form} name="fallback_url" label="Send unknown paths to" />
          <Field form={form} name="favicon_url" label="Icon's address" />
          <Field
            form={form}
            name="robots"
            label="Search engines"
            choices={[
              ["", "No robots.txt of its own"],
              ["allow", "Allow, with a sitemap"],
              ["disallow", "Keep out"],
            ]}
          />
          <Check form={form} name="force_https" label="Send http visitors to https" />
        </div>
        <div class="folds">
          <Fold form={form} names={["trackers"]} title="Trackers">
            <Rows form={form} name="trackers" noun="tracker" row={tracker} />
          </Fold>
        </div>
        <Button does="save">Save</Button>
      </Action>
    </Card>
  );
}
