// A stand-in for the part of Cloudflare's API that holds zones and their records. docs/stand-ins.md lists its traps.
import http from "node:http";
import { json } from "node:stream/consumers";
import type { V4PagePaginationArrayResponse } from "cloudflare/core/pagination";
import type { ResponseInfo } from "cloudflare/resources/shared";
import type { Zone } from "cloudflare/resources/zones/zones";
import pLimit from "p-limit";
import { CloudflareZone, Refusal, type StoredRecord } from "./cloudflare-zone.ts";
import type { Mishap, Serve } from "./host.ts";

export interface Token {
  rights: ("Zone Read" | "DNS Read" | "DNS Edit")[];
  /** By default, all. */
  zones?: string[];
}

export interface Call {
  time: number;
  method: string;
  url: URL;
  status?: number;
}

export const TOKENS = {
  edit: "stand-in-token-that-edits-every-zone-0001",
  read: "stand-in-token-that-only-reads-0002",
};
export const RATE = { calls: 1200, milliseconds: 300_000 };

const ACCOUNT = { id: "0".repeat(32), name: "Lab" };
const SINCE = "2020-01-01T00:00:00Z";

export class CloudflareApi {
  readonly server = http.createServer((request, response) => void this.#respond(request, response));
  readonly zones = new Map<CloudflareZone, Zone>();
  readonly tokens = new Map<string, Token>([
    [TOKENS.edit, { rights: ["Zone Read", "DNS Edit"] }],
    [TOKENS.read, { rights: ["Zone Read", "DNS Read"] }],
  ]);
  readonly calls: Call[] = [];
  /** A larger `per_page` is lowered to this without complaint. */
  mostRecordsPerPage = 5000;
  sendsRateHeaders = true;
  /** Runs before each call is answered. It may change the zones, as their owner would. */
  beforeCall: (call: Call) => Mishap | undefined | Promise<Mishap | undefined> = () => undefined;

  readonly #serve: Serve;
  readonly #now: () => number;
  readonly #oneAtATime = pLimit(1);
  #blockedUntil = 0;

  constructor(serve: Serve = () => {}, now: () => number = Date.now) {
    this.#serve = serve;
    this.#now = now;
  }

  addZone(name: string, fields: Partial<Zone> = {}): CloudflareZone {
    const zone = new CloudflareZone(name, this.#serve);
    this.zones.set(zone, {
      id: zone.id,
      name,
      status: "active",
      type: "full",
      name_servers: ["ada.ns.cloudflare.com", "bob.ns.cloudflare.com"],
      account: ACCOUNT,
      activated_on: SINCE,
      created_on: SINCE,
      modified_on: SINCE,
      development_mode: 0,
      meta: {},
      owner: {},
      plan: {},
      original_dnshost: null,
      original_name_servers: null,
      original_registrar: null,
      ...fields,
    });
    return zone;
  }

  zone(name: string): CloudflareZone {
    const zone = [...this.zones.keys()].find((each) => each.name === name);
    if (!zone) throw new Error(`The stand-in for Cloudflare has no zone ${name}.`);
    return zone;
  }

  async #respond(request: http.IncomingMessage, response: http.ServerResponse): Promise<void> {
    const url = new URL(request.url ?? "", "http://localhost");
    const call: Call = { time: this.#now(), method: request.method ?? "", url };
    this.calls.push(call);
    const body = await json(request).catch(() => ({}));
    const headers = this.#rateHeaders(call.time);
    const mishap = await this.beforeCall(call);

    let answer: object = {};
    try {
      if (headers["retry-after"]) throw new Refusal(429, 971, "Please wait and consider throttling your request speed");
      const token = this.#token(request.headers.authorization);
      if (!mishap || mishap.isApplied) answer = await this.#oneAtATime(() => this.#route(call, token, body as object));
      answer = { success: true, errors: [], messages: [], ...answer };
      call.status = 200;
    } catch (error) {
      const { status = 500, code = 10001, message } = error as Refusal;
      answer = { success: false, errors: [{ code, message }] satisfies ResponseInfo[], messages: [], result: null };
      call.status = status;
    }

    if (mishap) call.status = mishap.status;
    if (mishap?.status === 0) response.destroy();
    else if (mishap) response.writeHead(mishap.status, mishap.headers).end(mishap.body ?? "<h1>Error</h1>");
    else
      response.writeHead(call.status, { "content-type": "application/json", ...headers }).end(JSON.stringify(answer));
  }

  /** One call too many blocks all calls for a whole period. */
  #rateHeaders(now: number): Record<string, string> {
    const recent = this.calls.filter(({ time, status }) => time > now - RATE.milliseconds && status !== 429);
    if (recent.length > RATE.calls && now >= this.#blockedUntil) this.#blockedUntil = now + RATE.milliseconds;
    const secondsUntil = (time: number): number => Math.ceil((time - now) / 1000);
    if (now < this.#blockedUntil) return { "retry-after": String(secondsUntil(this.#blockedUntil)) };
    if (!this.sendsRateHeaders) return {};

    const reset = secondsUntil((recent[0]?.time ?? now) + RATE.milliseconds);
    return {
      ratelimit: `"default";r=${RATE.calls - recent.length};t=${reset}`,
      "ratelimit-policy": `"default";q=${RATE.calls};w=${RATE.milliseconds / 1000}`,
    };
  }

  #token(authorization = ""): Token {
    const value = /^Bearer ([\w-]+)$/.exec(authorization)?.[1];
    if (!value) throw new Refusal(400, 6003, "Invalid request headers");
    const token = this.tokens.get(value);
    if (!token) throw new Refusal(403, 9109, "Invalid access token");
    return token;
  }

  async #route({ method, url }: Call, token: Token, body: object): Promise<object> {
    const covers = ({ name }: { name: string }): boolean => token.zones?.includes(name) ?? true;
    if (`${method} ${url.pathname}` === "GET /client/v4/zones") {
      // A zone that the token may not read is left out, with no error.
      const zones = token.rights.includes("Zone Read") ? [...this.zones.values()].filter(covers) : [];
      return page(filtered(zones, url), url, { usual: 20, most: 50 });
    }

    const [, zoneId, id = ""] = /^\/client\/v4\/zones\/(\w+)\/dns_records(?:\/(\w+))?$/.exec(url.pathname) ?? [];
    const zone = [...this.zones.keys()].find((each) => each.id === zoneId);
    if (!zone)
      throw new Refusal(404, 7003, `Could not route to ${url.pathname}, perhaps your object identifier is invalid?`);
    const mayDo = token.rights.includes("DNS Edit") || (method === "GET" && token.rights.includes("DNS Read"));
    if (!mayDo || !covers(zone)) throw new Refusal(403, 10000, "Authentication error");

    const record = { ...body, id } as StoredRecord;
    const operation = `${method} ${id === "batch" || id === "" ? id : "record"}`.trim();
    switch (operation) {
      case "GET":
        return page(filtered(zone.records, url), url, { usual: 100, most: this.mostRecordsPerPage });
      case "GET record":
        return { result: zone.find(id) };
      case "POST batch":
        return { result: await zone.batch(body) };
      case "POST":
        return { result: (await zone.batch({ posts: [body as StoredRecord] })).posts?.[0] };
      case "PATCH record":
        return { result: (await zone.batch({ patches: [record] })).patches?.[0] };
      case "PUT record":
        return { result: (await zone.batch({ puts: [record] })).puts?.[0] };
      case "DELETE record":
        await zone.batch({ deletes: [{ id }] });
        return { result: { id } };
      default:
        throw new Refusal(405, 10405, "Method not allowed for this authentication scheme");
    }
  }
}

function filtered<Item extends { name: string; type?: string }>(items: Item[], { searchParams }: URL): Item[] {
  const name = searchParams.get("name.exact") ?? searchParams.get("name");
  const type = searchParams.get("type");
  const order = (item: Item): string => `${item.type} ${item.name}`;
  return items
    .filter((item) => (!name || item.name === name.toLowerCase()) && (!type || item.type === type))
    .sort((a, b) => Number(order(a) > order(b)) - Number(order(a) < order(b)));
}

function page<Item>(items: Item[], { searchParams }: URL, sizes: { usual: number; most: number }) {
  const number = Number(searchParams.get("page") ?? 1);
  const size = Math.min(Number(searchParams.get("per_page") ?? sizes.usual), sizes.most);
  const result = items.slice((number - 1) * size, number * size);
  const totals = { count: result.length, total_count: items.length, total_pages: Math.ceil(items.length / size) };
  return {
    result,
    result_info: { page: number, per_page: size, ...totals },
  } satisfies V4PagePaginationArrayResponse<Item>;
}
