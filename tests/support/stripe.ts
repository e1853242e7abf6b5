import { createHmac } from "node:crypto";
import { target } from "./target.ts";

const SECRET = "whsec_test";

/** The part of Stripe's API that Postern uses, on loopback, in the shapes of the SDK's own types. */
export function stripeServer({
  checkout = "https://checkout.example",
  portal = "https://portal.example",
} = {}) {
  const state = {
    customers: [],
    subscriptions: [],
    sessions: [],
    invoices: [],
    meterEvents: [],
    down: false,
    loseAnswers: false,
  };
  const error = (status, fields) =>
    Response.json(
      { error: { type: "invalid_request_error", ...fields } },
      { status, headers: { "stripe-should-retry": "false" } },
    );
  const list = (data, has_more = false) => ({ object: "list", data, has_more });
  const add = (rows, prefix, fields) =>
    rows[rows.push({ id: `${prefix}_${rows.length + 1}`, ...fields }) - 1];

  const routes = {
    "POST /v1/customers": (given) => add(state.customers, "cus", { object: "customer", ...given }),
    "GET /v1/customers/:": (_, id) => state.customers.find((row) => row.id === id),
    "GET /v1/subscriptions": ({ customer, price }) =>
      list(
        state.subscriptions.filter(
          (row) => row.customer === customer && row.price === price && row.status !== "canceled",
        ),
      ),
    "DELETE /v1/subscriptions/:": (_, id) =>
      Object.assign(
        state.subscriptions.find((row) => row.id === id),
        { status: "canceled" },
      ),
    "GET /v1/checkout/sessions": ({ customer, status }) =>
      list(state.sessions.filter((row) => row.customer === customer && row.status === status)),
    "POST /v1/checkout/sessions": (given) =>
      add(state.sessions, "cs", { ...given, status: "open", url: `${checkout}/pay` }),
    "POST /v1/checkout/sessions/:/expire": (_, id) =>
      Object.assign(
        state.sessions.find((row) => row.id === id),
        { status: "expired" },
      ),
    "POST /v1/billing_portal/sessions": ({ customer }) => ({ url: `${portal}/${customer}` }),
    "GET /v1/invoices": ({ customer, limit, starting_after }) => {
      const rows = state.invoices.filter((row) => row.customer === customer);
      const start = rows.findIndex((row) => row.id === starting_after) + 1;
      if (starting_after && start === 0)
        return error(400, { code: "resource_missing", param: "starting_after", message: "No such invoice" });
      return list(rows.slice(start, start + Number(limit)), rows.length > start + Number(limit));
    },
    "POST /v1/billing/meter_events": (given) => {
      if (state.meterEvents.some(({ identifier }) => identifier === given.identifier)) {
        return error(400, { message: `An event already exists with identifier ${given.identifier}.` });
      }
      state.meterEvents.push(given);
      return state.loseAnswers ? error(500, { type: "api_error", message: "Lost" }) : given;
    },
  };

  const server = target(async (request) => {
    const { pathname, searchParams } = new URL(request.url);
    if (request.headers.get("authorization") !== "Bearer sk_test_key")
      return error(401, { message: "Invalid API Key provided" });
    if (state.down) return error(429, { code: "rate_limit", message: "Too many requests" });
    const given = Object.fromEntries([...searchParams, ...new URLSearchParams(await request.text())]);
    const [id] = /(?<=\/)[a-z]+_\d+/.exec(pathname) ?? [];
    const answer = routes[`${request.method} ${id ? pathname.replace(id, ":") : pathname}`]?.(given, id);
    if (!answer) return error(404, { message: "Unrecognized request URL" });
    return answer instanceof Response ? answer : Response.json(answer);
  });

  return Object.assign(state, {
    settings: {
      POSTERN_STRIPE_KEY: "sk_test_key",
      POSTERN_STRIPE_WEBHOOK_SECRET: SECRET,
      POSTERN_STRIPE_PRICE: "price_growth",
      POSTERN_STRIPE_URL: server.origin,
    },
    subscribe: (customer, price = "price_growth") =>
      add(state.subscriptions, "sub", { object: "subscription", customer, price, status: "active" }),
    /** Sends an event, signed as Stripe signs. */
    tell(postern, type, object, { secret = SECRET, at = postern.clock.now() } = {}) {
      const body = JSON.stringify({ id: "evt_1", object: "event", type, data: { object } });
      const time = Math.floor(at / 1000);
      const signature = createHmac("sha256", secret).update(`${time}.${body}`).digest("hex");
      return postern.anonymous.post("/v1/billing/webhook", body, {
        headers: { "stripe-signature": `t=${time},v1=${signature}` },
      });
    },
    [Symbol.dispose]: server[Symbol.dispose],
  });
}
