import type { JWTVerifyGetKey } from "jose";
import type { Configuration } from "openid-client";
import { Problem } from "../http/problem.ts";
import { SECOND } from "../server/clock.ts";
import type { Core } from "../server/core.ts";
import type { Settings } from "../server/settings.ts";

const CALLBACK_PATH = "/admin/sso/callback";

/** What the issuer has said of someone. */
export interface Claims {
  sub: string;
  [name: string]: unknown;
}

/** What binds the issuer's answer to the browser that was sent there. */
export interface Handshake {
  state: string;
  nonce: string;
  verifier: string;
}

// The libraries are loaded at first use: most installations have no issuer, and would only pay the memory.
const openid = () => import("openid-client");

/** The operator's OIDC issuer. Postern starts, and passwords work, while it is down. */
export class Issuer {
  /** As accounts store it. */
  readonly name: string;
  #discovered: Promise<{ config: Configuration; keys: JWTVerifyGetKey }> | undefined;

  constructor(
    private readonly core: Pick<Core, "settings" | "hosts" | "clock" | "log">,
    private readonly client: NonNullable<Settings["oidc"]>,
  ) {
    this.name = client.issuer.href;
  }

  async signInUrl({ state, nonce, verifier }: Handshake): Promise<string> {
    const { buildAuthorizationUrl, calculatePKCECodeChallenge } = await openid();
    return buildAuthorizationUrl((await this.#discover()).config, {
      redirect_uri: this.core.hosts.mainOrigin + CALLBACK_PATH,
      scope: "openid email",
      code_challenge: await calculatePKCECodeChallenge(verifier),
      code_challenge_method: "S256",
      state,
      nonce,
    }).href;
  }

  /** Trades the code in the callback's query. */
  async claimsOfCallback(query: string, { state, nonce, verifier }: Handshake): Promise<Claims> {
    const { authorizationCodeGrant, fetchUserInfo } = await openid();
    const { config } = await this.#discover();
    try {
      const url = new URL(`${this.core.hosts.mainOrigin}${CALLBACK_PATH}?${query}`);
      const tokens = await authorizationCodeGrant(config, url, {
        expectedState: state,
        expectedNonce: nonce,
        pkceCodeVerifier: verifier,
      });
      const claims = tokens.claims();
      if (!claims) throw new Error("There is no ID token.");
      // An issuer may keep the address out of the ID token (OpenID Connect Core, section 5.4).
      const complete = claims.email || !config.serverMetadata().userinfo_endpoint;
      return complete ? claims : await fetchUserInfo(config, tokens.access_token, claims.sub);
    } catch (error) {
      const reason = error instanceof Error && "error" in error ? String(error.error) : undefined;
      this.core.log.warn("A single sign-on failed", { error: String(error), reason });
      throw new Problem(401, "invalid_token", "The identity provider did not sign you in. Try again.");
    }
  }

  /** The claims of a bearer token, if the issuer signed it for this audience and it has not expired. */
  async claimsOfToken(token: string): Promise<Claims | undefined> {
    const { decodeJwt, errors, jwtVerify } = await import("jose");
    const { settings, hosts, clock } = this.core;
    try {
      // Unverified, but it keeps other tokens from depending on the issuer being up.
      if (URL.parse(decodeJwt(token).iss ?? "")?.href !== this.name) return undefined;
      const { config, keys } = await this.#discover();
      const { payload } = await jwtVerify(token, keys, {
        issuer: config.serverMetadata().issuer,
        audience: settings.oidcAudience ?? hosts.mainOrigin,
        requiredClaims: ["exp"],
        currentDate: new Date(clock.now()),
      });
      return payload.sub ? { ...payload, sub: payload.sub } : undefined;
    } catch (error) {
      const keysMissing =
        error instanceof errors.JWKSTimeout ||
        !(error instanceof errors.JOSEError) ||
        error.code === "ERR_JOSE_GENERIC";
      if (keysMissing) throw this.#unreachable(error);
      return undefined;
    }
  }

  #discover() {
    this.#discovered ??= this.#fetchConfiguration().catch((error) => {
      // A moment later, so that a stream of requests does not become a stream of retries.
      setTimeout(() => {
        this.#discovered = undefined;
      }, SECOND).unref();
      throw this.#unreachable(error);
    });
    return this.#discovered;
  }

  async #fetchConfiguration() {
    const { allowInsecureRequests, ClientSecretBasic, ClientSecretPost, discovery, None } = await openid();
    const { createRemoteJWKSet } = await import("jose");
    const { issuer, clientId } = this.client;
    const secret = this.core.settings.oidcClientSecret;
    const config = await discovery(
      issuer,
      clientId,
      undefined,
      (server, ...request) => {
        // Without a list, an issuer takes Basic (OpenID Connect Discovery, section 3).
        const basic = server.token_endpoint_auth_methods_supported?.includes("client_secret_basic") ?? true;
        return (secret === undefined ? None() : basic ? ClientSecretBasic(secret) : ClientSecretPost(secret))(
          server,
          ...request,
        );
      },
      { timeout: 10, execute: issuer.protocol === "http:" ? [allowInsecureRequests] : [] },
    );
    return { config, keys: createRemoteJWKSet(new URL(config.serverMetadata().jwks_uri ?? "")) };
  }

  #unreachable(error: unknown): Problem {
    if (error instanceof Problem) return error;
    this.core.log.error("The OIDC issuer cannot be reached", { error: String(error) });
    return new Problem(
      503,
      "service_unavailable",
      "The identity provider cannot be reached. Try again shortly.",
      { headers: { "retry-after": "5" } },
    );
  }
}
