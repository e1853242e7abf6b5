import type { QurlDetail } from "../../gateway/access/qurl-schemas.ts";
import { ActionButton, joined, LocalTime, pluralize, RowTitle, Status } from "../components/parts.tsx";
import { listInWords } from "./visitor-fields.tsx";

export function QurlRow({ qurl, maker }: { qurl: QurlDetail; maker?: string }) {
  const { qurl_id, status } = qurl;
  return (
    <>
      <RowTitle name={qurl.label ?? "Unnamed link"}>
        {joined(
          qurl.visitors && `Only ${listInWords(qurl.visitors)}`,
          qurl.one_time_use && "Works once",
          pluralize(qurl.use_count, "opening"),
          qurl.scope === "origin" && "whole app",
          qurl.access_policy && "restricted",
          maker,
        )}
      </RowTitle>
      {status === "active" && (
        <span>
          Until <LocalTime at={qurl.expires_at} />
        </span>
      )}
      <Status of={status} />
      <div class="deeds">
        {status === "active" && (
          <a class="button plain" href={`/admin/access/links/${qurl_id}`}>
            Edit
          </a>
        )}
        {status !== "revoked" && (
          <ActionButton
            does="revoke"
            id={qurl_id}
            ask={`Revoke ${qurl.label ? `the link for ${qurl.label}` : "this link"}? It stops working, and anyone who is using it is cut off at once.`}
          >
            Revoke
          </ActionButton>
        )}
      </div>
    </>
  );
}
