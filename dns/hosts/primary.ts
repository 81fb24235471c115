// Signed exchanges with a zone's primary name server, over TCP. Only a reply whose signature holds is returned.
import { setTimeout as sleep } from "node:timers/promises";
import packet from "dns-packet";
import pLimit from "p-limit";
import { ExplainedError } from "../../config/messages.ts";
import { type Endpoint, parseEndpoint, type Rfc2136Settings } from "../../config/schema/dns-hosts.ts";
import { askOverTcp, type Reply } from "../resolver/transport.ts";
import { bareName } from "../rrdata.ts";
import { AccessDenied, type HostContext } from "./adapter.ts";
import { FUDGE_SECONDS, sign, type TsigKey, type TsigVerdict, verify } from "./tsig.ts";

export interface Timing {
  timeoutMs: number;
  /** One for each further try. */
  pausesMs: number[];
}

const USUAL_TIMING: Timing = { timeoutMs: 10_000, pausesMs: [500, 2000, 5000] };
const CONNECTIONS = 8;

function keyFrom(settings: Rfc2136Settings, env: NodeJS.ProcessEnv): TsigKey {
  const { keyAlgorithm, keySecret } = settings;
  // A preview can bring a key of its own, which may only read.
  const keyName = bareName((keySecret === undefined && env.RFC2136_TSIG_KEY_NAME?.trim()) || settings.keyName);
  const secret = (keySecret ?? env.RFC2136_TSIG_SECRET ?? "").trim();
  const fix =
    "Run `pulumi config set --secret --path mailstead:rfc2136.keySecret`, or set RFC2136_TSIG_SECRET, to the key's secret in base64.";
  if (secret === "") throw new AccessDenied(`The TSIG key ${keyName} has no secret.`, fix);
  if (!/^[A-Za-z\d+/]+={0,2}$/.test(secret))
    throw new AccessDenied(`The secret of the TSIG key ${keyName} is not base64.`, fix);
  return { name: keyName, algorithm: keyAlgorithm, secret: Buffer.from(secret, "base64") };
}

export class Primary {
  /** For messages. */
  readonly title: string;
  readonly #endpoint: Endpoint;
  readonly #key: TsigKey;
  readonly #context: HostContext;
  readonly #timing: Timing;
  readonly #limit = pLimit(CONNECTIONS);
  /** Once the server has stayed silent, the calls in the queue do not each wait for it again. */
  #silence?: Error;

  constructor(settings: Rfc2136Settings, context: HostContext, timing = USUAL_TIMING) {
    this.title = `The name server ${settings.server}`;
    this.#endpoint = parseEndpoint(settings.server) as Endpoint;
    this.#key = keyFrom(settings, context.env);
    this.#context = context;
    this.#timing = timing;
  }

  get keyName(): string {
    return this.#key.name;
  }

  /**
   * @param message Must be safe to repeat, as an update with prerequisites is.
   * @param task For messages: "read TXT example.com".
   */
  exchange(message: Buffer, task: string): Promise<Reply> {
    return this.#limit(async () => {
      for (let tries = 0; ; tries++) {
        if (this.#silence) throw this.#silence;
        const outcome = await this.#tryOnce(message, task);
        if (typeof outcome !== "string") return outcome;

        const pause = this.#timing.pausesMs[tries];
        if (pause === undefined) throw this.#givenUp(task, outcome);
        this.#context.progress(`${this.title} failed to ${task} (${outcome}). Trying again.`);
        await sleep(pause);
      }
    });
  }

  #givenUp(task: string, reason: string): Error {
    const isServers = reason === "SERVFAIL";
    const fix = isServers ? "Its log says why." : "Check mailstead:rfc2136.server, and that TCP reaches it from here.";
    const failure = new ExplainedError(`${this.title} failed to ${task} (${reason}).\n${fix}`);
    if (!isServers) this.#silence = failure;
    return failure;
  }

  /** Returns the reason for a failure that may pass. */
  async #tryOnce(message: Buffer, task: string): Promise<Reply | string> {
    const request = sign(message, this.#key);
    const { host: address, port } = this.#endpoint;
    let reply: Reply;
    let verdict: TsigVerdict;
    try {
      const bytes = await askOverTcp({ address, port }, request.bytes, this.#timing.timeoutMs);
      reply = packet.decode(bytes) as Reply;
      verdict = verify(bytes, request, this.#key);
    } catch (failure) {
      return (failure as NodeJS.ErrnoException).code ?? (failure as Error).message;
    }
    if (reply.rcode === "SERVFAIL" || reply.flag_tc) return reply.flag_tc ? "the answer was cut short" : reply.rcode;
    // A server does not sign for a zone that it does not have. A refusal is never taken for an answer.
    const isRefusal = verdict === "unsigned" && ["REFUSED", "NOTAUTH"].includes(reply.rcode);
    if (verdict === "valid" || isRefusal) return reply;
    throw this.#distrust(verdict, task);
  }

  #distrust(verdict: TsigVerdict, task: string): Error {
    const { name, algorithm } = this.#key;
    const refusal = `${this.title} refused to ${task} (${verdict}).`;
    if (verdict === "BADSIG") {
      const where = "mailstead:rfc2136.keySecret or, if that is not set, RFC2136_TSIG_SECRET";
      return new AccessDenied(refusal, `The secret is not that of its key ${name}. Correct ${where}.`);
    }
    if (verdict === "BADKEY") {
      return new AccessDenied(
        refusal,
        `It needs a key named ${name}, of type ${algorithm}, that may \`update\` that zone. Or correct keyName and keyAlgorithm in mailstead:rfc2136.`,
      );
    }
    if (verdict === "BADTIME") {
      return new ExplainedError(
        `${refusal}\nIts clock and this machine's are over ${FUDGE_SECONDS} seconds apart. Set them.`,
      );
    }
    const fix = "Check that mailstead:rfc2136.server is the primary itself, with no resolver or proxy in between.";
    return new ExplainedError(
      `${this.title} was asked to ${task}, and its reply is not signed with the key ${name}.\n${fix}`,
    );
  }
}
