import { eq, isNotNull } from "drizzle-orm";
import type Stripe from "stripe";
import { type Account, accounts } from "../../data/schema/accounts.ts";
import { getAccount, updateAccount } from "../accounts/accounts.ts";
import { audit } from "../audit/audit.ts";
import { readBytes } from "../http/body.ts";
import { Problem } from "../http/problem.ts";
import { isObject } from "../http/validation.ts";
import type { BillingContext } from "./stripe.ts";

const RELEVANT = /^(checkout\.session|customer\.subscription|invoice)\.|^customer\.deleted$/;
const TOLERANCE_SECONDS = 300;

/**
 * An event only says whose subscription to look at. Its state is then read from Stripe, so it
 * does not matter how often events come, or in which order.
 */
export async function takeStripeEvent(gateway: BillingContext, request: Request): Promise<void> {
  const body = await readBytes(request);
  const signature = request.headers.get("stripe-signature") ?? "";
  const event = await gateway.stripe.ask((stripe, { webhookSecret }) =>
    stripe.webhooks
      .constructEventAsync(
        body.toString(),
        signature,
        webhookSecret,
        TOLERANCE_SECONDS,
        undefined,
        gateway.clock.now(),
      )
      .catch(() => {
        throw new Problem(
          400,
          "invalid_request",
          "The Stripe-Signature does not fit this body, or is too old.",
        );
      }),
  );
  // The SDK checks the signature, not the shape.
  const about: unknown = event?.data?.object;
  if (!isObject(about) || typeof event.type !== "string" || !RELEVANT.test(event.type)) return;
  const customer = "customer" in about ? about.customer : about.id;
  if (typeof customer !== "string") return;
  const account = gateway.store.db.select().from(accounts).where(eq(accounts.stripeCustomer, customer)).get();
  if (account) await gateway.stripe.inTurn(account.id, () => followSubscription(gateway, account));
}

/** Those for Postern's price that have not been cancelled. The Stripe account may sell other things too. */
export function subscriptionsOf(
  { stripe }: BillingContext,
  customer: string,
): Promise<Stripe.Subscription[]> {
  return stripe.ask(async (client, { price }) => {
    try {
      return (await client.subscriptions.list({ customer, price, limit: 100 })).data;
    } catch (error) {
      const gone =
        error instanceof client.errors.StripeError &&
        error.code === "resource_missing" &&
        error.param === "customer";
      if (gone) return [];
      throw error;
    }
  });
}

/** Call it in the account's turn. */
export async function followSubscription(
  gateway: BillingContext,
  { id, stripeCustomer }: Account,
): Promise<Account> {
  const found = stripeCustomer ? await subscriptionsOf(gateway, stripeCustomer) : [];
  const any = (...statuses: string[]) => found.some(({ status }) => statuses.includes(status));
  const subscription = any("past_due", "unpaid") ? "overdue" : any("active", "trialing") ? "paid" : null;
  return gateway.store.write(() => {
    const account = getAccount(gateway, id);
    if (account.subscription === subscription) return account;
    audit(
      gateway,
      { credential: { kind: "stripe" } },
      "account.updated",
      id,
      `subscription: ${subscription ?? "none"}`,
    );
    return updateAccount(gateway, id, { subscription });
  });
}

/** For events that never arrived. Stripe gives up on an endpoint after three days. */
export async function followAllSubscriptions(gateway: BillingContext): Promise<void> {
  if (!gateway.settings.stripe) return;
  for (const account of gateway.store.db
    .select()
    .from(accounts)
    .where(isNotNull(accounts.stripeCustomer))
    .all()) {
    // A failure has been logged, and must not keep the others waiting a day.
    await Promise.allSettled([gateway.stripe.inTurn(account.id, () => followSubscription(gateway, account))]);
  }
}
