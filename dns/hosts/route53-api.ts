// Calls to Route 53 through AWS's SDK: the credentials, the pace, and what each failure means.
import { Route53 } from "@aws-sdk/client-route-53";
import { ExplainedError } from "../../config/messages.ts";
import { printable } from "../../config/printable.ts";
import type { Route53Settings } from "../../config/schema/dns-hosts.ts";
import { withoutSecrets } from "../../config/secrecy.ts";
import { AccessDenied, type HostZone, ZoneGone } from "./adapter.ts";
import { Rejected } from "./batches.ts";
import { type Clock, PassingError } from "./retries.ts";

export interface Operation {
  /** As IAM names it. */
  action: "ListHostedZones" | "ListResourceRecordSets" | "ChangeResourceRecordSets";
  zone?: HostZone;
  /** Follows "refused to": "read the zone example.com". */
  what: string;
}

interface SdkError extends Error {
  code?: string;
  $metadata?: { httpStatusCode?: number; clockSkewCorrected?: boolean };
}

const TIME_LIMIT = 30_000;
/** The lowest rate that an account has. */
const CALLS_A_SECOND = 5;

const THROTTLED = ["Throttling", "ThrottlingException", "PriorRequestNotComplete", "RequestLimitExceeded"];
const BAD_CREDENTIALS =
  /^(InvalidClientTokenId|(Invalid|Incomplete)?Signature|ExpiredToken|UnrecognizedClient|RequestExpired)/;
const NO_CREDENTIALS = ["CredentialsProviderError", "TokenProviderError"];

const SIGN_IN =
  "Set AWS_PROFILE, or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or renew the session with `aws sso login`.";

export class Route53Api {
  readonly #client: Route53;
  readonly #secrets: string[];
  readonly #clock: Clock;
  /** When the latest calls were let go, oldest first. */
  #starts: number[] = [];

  constructor({ endpoint }: Route53Settings, env: NodeJS.ProcessEnv, clock: Clock) {
    const { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey } = env;
    const sessionToken = env.AWS_SESSION_TOKEN || undefined;
    this.#client = new Route53({
      endpoint,
      // Route 53 is global. A region only chooses among AWS's partitions, but the SDK insists on one.
      region: env.AWS_REGION || env.AWS_DEFAULT_REGION || "us-east-1",
      // As in AWS's command line, keys in the environment come before a profile.
      credentials: accessKeyId && secretAccessKey ? { accessKeyId, secretAccessKey, sessionToken } : undefined,
      // The SDK would retry in silence.
      maxAttempts: 1,
    });
    this.#secrets = [secretAccessKey ?? "", sessionToken ?? ""];
    this.#clock = clock;
  }

  /** One attempt. */
  async call<Result>(
    operation: Operation,
    send: (client: Route53, options: { abortSignal: AbortSignal }) => Promise<Result>,
  ): Promise<Result> {
    await this.#waitForTurn();
    try {
      return await send(this.#client, { abortSignal: AbortSignal.timeout(TIME_LIMIT) });
    } catch (error) {
      throw this.#failure(operation, error as SdkError);
    }
  }

  async #waitForTurn(): Promise<void> {
    const now = this.#clock.now();
    const start = Math.max(now, (this.#starts.at(-CALLS_A_SECOND) ?? -Infinity) + 1000);
    this.#starts = [...this.#starts, start].slice(-CALLS_A_SECOND);
    if (start > now) await this.#clock.sleep(start - now);
  }

  #failure({ action, zone, what }: Operation, error: SdkError): Error {
    const { name, code, $metadata: { httpStatusCode: status, clockSkewCorrected } = {} } = error;
    const [firstLine = ""] = withoutSecrets(error.message, this.#secrets).split("\n");
    const reason = printable(firstLine).replace(/\.$/, "");
    const right = `route53:${action} on ${zone ? `arn:aws:route53:::hostedzone/${zone.id}` : "*"}`;

    if (NO_CREDENTIALS.includes(name)) return new AccessDenied(`There are no credentials for AWS: ${reason}.`, SIGN_IN);
    if (THROTTLED.includes(name) || status === 429) return new PassingError("Route 53 has asked for fewer calls");
    if (clockSkewCorrected) return new PassingError("This machine's clock differs from AWS's");
    // The message about a wrong signature quotes the request, with its session token.
    if (BAD_CREDENTIALS.test(name)) {
      return new AccessDenied(`AWS did not accept the credentials (${name}).`, `${SIGN_IN} They need ${right}.`);
    }
    if (status === undefined) return new PassingError(`Route 53 did not answer (${code ?? reason})`);
    if (status >= 500 || status === 408) return new PassingError(`Route 53 answered with status ${status}`);
    if (status < 300) return new PassingError("Route 53's answer could not be read");

    const refusal = `Route 53 refused to ${what}: ${reason}.`;
    if (status === 403) return new AccessDenied(refusal, `Allow ${right} in the IAM policy.`);
    if (name === "NoSuchHostedZone") return new ZoneGone(`${refusal}\nThe zone no longer exists in this account.`);
    if (name === "InvalidChangeBatch" || name === "InvalidInput") return new Rejected(refusal);
    return new ExplainedError(
      `${refusal}\nIt answered with status ${status}. Check \`mailstead:route53.endpoint\`, if set.`,
    );
  }
}
