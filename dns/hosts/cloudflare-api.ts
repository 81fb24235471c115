// Calls to Cloudflare's API: the token, paging, and what each failure means.
import pLimit from "p-limit";
import { z } from "zod";
import { ExplainedError } from "../../config/messages.ts";
import { printable } from "../../config/printable.ts";
import type { CloudflareSettings } from "../../config/schema/dns-hosts.ts";
import { withoutSecrets } from "../../config/secrecy.ts";
import { AccessDenied, ZoneGone } from "./adapter.ts";
import { Rejected } from "./batches.ts";
import { CallBudget, PERIOD } from "./cloudflare-budget.ts";
import { PassingError, type Patience } from "./retries.ts";

export interface Operation {
  path: string;
  /** Follows "refused to": "read the zone example.com". */
  what: string;
  /** What the token needs, in the dashboard's words. */
  right: string;
}

export interface Listing<Item> extends Operation {
  query: Record<string, string>;
  item: z.ZodType<Item>;
}

const DEFAULT_URL = "https://api.cloudflare.com/client/v4";
const TIME_LIMIT = 30_000;
/** Stays well below Cloudflare's other limit, of 200 calls a second. */
const CALLS_AT_ONCE = 6;
const MOST_PAGES = 1000;

const WHERE_THE_TOKEN_IS = "`mailstead:cloudflare.apiToken`, or else CLOUDFLARE_API_TOKEN";
const SET_TOKEN =
  "Run `pulumi config set --secret --path mailstead:cloudflare.apiToken`, or set CLOUDFLARE_API_TOKEN in the environment.";

const MALFORMED_TOKEN = 6003;
const INVALID_TOKEN = [1000, 9106, 9109];
const NO_SUCH_ZONE = [1001, 7003];
const EMAIL_ROUTING = [1046, 890190];
const ZONE_IS_FULL = 81045;

export const TURN_OFF_EMAIL_ROUTING =
  "Turn Email Routing off, or unlock its records, in the domain's Email settings at Cloudflare. Turning it off deletes its MX and SPF records.";

const envelope = z.looseObject({
  success: z.boolean(),
  errors: z.array(z.object({ code: z.number(), message: z.string() })).catch([]),
});

export class CloudflareApi {
  readonly #url: string;
  readonly #token: string;
  readonly #patience: Patience;
  readonly #budget: CallBudget;
  readonly #fewAtOnce = pLimit(CALLS_AT_ONCE);

  constructor(settings: CloudflareSettings, env: NodeJS.ProcessEnv, patience: Patience) {
    this.#url = (settings.baseUrl ?? DEFAULT_URL).replace(/\/+$/, "");
    this.#token = (settings.apiToken ?? env.CLOUDFLARE_API_TOKEN ?? "").trim();
    this.#patience = patience;
    this.#budget = new CallBudget(env, patience);
  }

  /** One attempt. */
  async post(operation: Operation, body: object): Promise<void> {
    this.#checkToken();
    this.#budget.spendOnWrite();
    await this.#fewAtOnce(() => this.#call(operation, { method: "POST", body: JSON.stringify(body) }));
  }

  page<Item>(listing: Listing<Item>, number: number): Promise<{ items: Item[]; total: number }> {
    const shape = z.object({ result: z.array(listing.item), result_info: z.object({ total_count: z.number() }) });
    const path = `${listing.path}?${new URLSearchParams({ ...listing.query, page: String(number) })}`;
    return this.#patience.retry(listing.what, async () => {
      this.#checkToken();
      await this.#budget.spendOnRead();
      const { data } = shape.safeParse(await this.#fewAtOnce(() => this.#call({ ...listing, path }, {})));
      if (!data) throw new PassingError("Cloudflare's answer was not a list");
      return { items: data.result, total: data.result_info.total_count };
    });
  }

  /**
   * Pages go by number, so an edit between two calls can move an item to a page that has been read, and leave the
   * total as it was. A list of several pages therefore counts only once two readings in a row agree.
   */
  list<Item extends { id: string }>(listing: Listing<Item>): Promise<Item[]> {
    return this.#patience.retry(listing.what, async () => {
      const first = await this.#readThrough(listing);
      if (first.pages === 1) return [...first.items.values()];

      const { items } = await this.#readThrough(listing);
      if (items.size === first.items.size && [...items.keys()].every((id) => first.items.has(id))) {
        return [...items.values()];
      }
      throw new PassingError("Cloudflare's list changed while it was being read");
    });
  }

  async #readThrough<Item extends { id: string }>(listing: Listing<Item>) {
    const items = new Map<string, Item>();
    for (let pages = 1; pages <= MOST_PAGES; pages++) {
      const known = items.size;
      const page = await this.page(listing, pages);
      for (const item of page.items) items.set(item.id, item);
      if (items.size === page.total) return { items, pages };
      if (items.size === known || items.size > page.total) break;
    }
    throw new PassingError("Cloudflare's list did not add up to its own total");
  }

  #checkToken(): void {
    if (!this.#token) throw new AccessDenied("There is no API token for Cloudflare.", SET_TOKEN);
    // fetch would quote such a token in its error.
    if (/[^!-~]/.test(this.#token)) {
      throw new AccessDenied(
        "The API token for Cloudflare has a space or another character that no token has.",
        `Put the token alone, without "Bearer", in ${WHERE_THE_TOKEN_IS}.`,
      );
    }
  }

  async #call(operation: Operation, request: RequestInit): Promise<unknown> {
    let response: Response;
    let text: string;
    try {
      response = await fetch(`${this.#url}${operation.path}`, {
        ...request,
        headers: { authorization: `Bearer ${this.#token}`, "content-type": "application/json" },
        redirect: "manual",
        signal: AbortSignal.timeout(TIME_LIMIT),
      });
      text = await response.text();
    } catch (error) {
      const { name, cause } = error as Error & { cause?: NodeJS.ErrnoException };
      throw new PassingError(
        `Cloudflare did not answer at ${new URL(this.#url).host} (${cause?.code ?? cause?.message ?? name})`,
      );
    }

    this.#budget.heed(response.headers.get("ratelimit"));
    const answer = envelope.safeParse(parseJson(text)).data;
    if (response.ok && answer?.success) return answer;
    throw this.#failure(operation, response, answer?.errors);
  }

  /** @param errors Missing if the answer is not the API's. */
  #failure({ what, right }: Operation, response: Response, errors?: z.output<typeof envelope>["errors"]): Error {
    const { status, headers } = response;
    if (status === 429) {
      const wait = Number(headers.get("retry-after")) * 1000 || PERIOD;
      this.#budget.pause(wait);
      return new PassingError("Cloudflare has blocked calls for going over its rate limit", wait);
    }
    if (status >= 500 || status === 408) return new PassingError(`Cloudflare answered with status ${status}`);
    if (!errors && response.ok) return new PassingError("Cloudflare's answer could not be read");
    if (!errors) {
      const refusal = `Could not ${what}: ${this.#url} answered with status ${status}, and not as Cloudflare's API does.`;
      return new ExplainedError(`${refusal}\nCheck \`mailstead:cloudflare.baseUrl\`, and any proxy on the way.`);
    }

    const reasons = errors.map(({ code, message }) => `${message.replace(/\.$/, "")} (${code})`).join("; ");
    const reason = printable(withoutSecrets(reasons, [this.#token])) || `status ${status}`;
    const refusal = `Cloudflare refused to ${what}: ${reason}.`;
    const has = (...codes: number[]): boolean => errors.some(({ code }) => codes.includes(code));

    if (has(MALFORMED_TOKEN, ...INVALID_TOKEN) || status === 401) {
      const check = "It must be an API token and not the Global API Key, unexpired, and allowed from this address";
      return new AccessDenied(refusal, `Check ${WHERE_THE_TOKEN_IS}. ${check}, with the permission ${right}.`);
    }
    if (has(...EMAIL_ROUTING)) return new Rejected(`${refusal}\n${TURN_OFF_EMAIL_ROUTING}`);
    if (status === 403) return new AccessDenied(refusal, `Give the API token the permission ${right}.`);
    if (has(...NO_SUCH_ZONE) && isAboutRecords(response)) return new ZoneGone(`${refusal}\nThe zone no longer exists.`);
    if (has(ZONE_IS_FULL)) return new Rejected(`${refusal}\nDelete unused records, or ask Cloudflare for more.`);
    return new Rejected(refusal);
  }
}

const isAboutRecords = ({ url }: Response): boolean => url.includes("/dns_records");

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
