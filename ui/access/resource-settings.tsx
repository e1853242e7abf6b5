import { ResourcePatch, type ResourceView } from "../../gateway/access/resource-schemas.ts";
import { Button, Card, PostForm } from "../components/parts.tsx";
import { domainNames } from "../forms/choices.ts";
import { Check, Field } from "../forms/form.tsx";
import { fieldsOf } from "../forms/form-values.ts";
import type { View } from "../screen.ts";

const settingsOf = (shown: ResourceView) => ({
  ...shown,
  scope: shown.scope ?? "path",
  guard: shown.guard ?? "gateway",
});

export function ResourceSettings({
  view,
  shown,
  isFixed,
}: {
  view: View;
  shown: ResourceView;
  isFixed: boolean;
}) {
  const form = view.form("save", fieldsOf(ResourcePatch, settingsOf(shown)));
  return (
    <Card title="Settings">
      <PostForm editing={form}>
        <div class="fields">
          <Field form={form} name="description" label="Description" />
          <Field form={form} name="tags" label="Tags" />
          <Field
            form={form}
            name="alias"
            label="Alias"
            hint="A short name that the API and agents accept for this resource."
          />
          {!isFixed && (
            <Field
              form={form}
              name="custom_domain"
              label="Domain"
              choices={[["", "None"], ...domainNames(view, shown.custom_domain)]}
            />
          )}
          {shown.type === "url" && !isFixed && (
            <>
              <Field
                form={form}
                name="scope"
                label="By default, visitors can open"
                hint="For access codes, and for links that did not choose."
                choices={[
                  ["path", "This page and what is under it"],
                  ["origin", "The whole app"],
                ]}
              />
              <Field
                form={form}
                name="guard"
                label="Protected by"
                hint="Changing it ends all sessions."
                choices={[
                  ["gateway", "Postern's proxy"],
                  ["firewall", "An agent's firewall"],
                  ["forward_auth", "The app's own proxy (forward auth)"],
                ]}
              />
            </>
          )}
          {!isFixed && (
            <Check
              form={form}
              name="preserve_host"
              label="Preserve Host header"
              hint="For an app that writes its own address into its pages."
            />
          )}
        </div>
        <Button does="save">Save</Button>
      </PostForm>
    </Card>
  );
}
