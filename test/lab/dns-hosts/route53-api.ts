// What stands in front of moto. moto takes any key, and judges a change by the requests it has seen and not by the zone.
// So this checks rights and conflicts as Route 53 does, and passes on only a batch's outcome. Reads are moto's own.
import { randomUUID } from "node:crypto";
import http from "node:http";
import { pipeline } from "node:stream";
import { text } from "node:stream/consumers";
import { type Change, type ResourceRecordSet, Route53, type RRType } from "@aws-sdk/client-route-53";
import { XMLBuilder, XMLParser } from "fast-xml-parser";
import pLimit from "p-limit";
import { canonicalRrdata } from "../pulumi/stand-ins/rrdata.ts";
import type { RecordSet } from "../zones.ts";
import type { Mishap, Serve } from "./host.ts";

export interface Key {
  actions: string[];
  /** The ids of the zones that it may use. By default, all. */
  zones?: string[];
}

export interface Call {
  time: number;
  action: string;
  url: URL;
}

export const KEY_IDS = { edit: "AKIDSTANDINEDIT", read: "AKIDSTANDINREAD" };
export const SECRET_KEY = "stand-in-secret-access-key-0003";

const READING = ["ListHostedZones", "ListResourceRecordSets"];
const CHANGE = "ChangeResourceRecordSets";

const parser = new XMLParser({
  parseTagValue: false,
  isArray: (tag) => tag === "Change" || tag === "ResourceRecord",
});

/** An error as Route 53 sends it. */
export function awsError(status: number, Code: string, Message: string): Mishap {
  return { status, body: new XMLBuilder().build({ ErrorResponse: { Error: { Type: "Sender", Code, Message } } }) };
}

export class Route53Api {
  readonly server = http.createServer((request, response) => void this.#respond(request, response));
  readonly keys = new Map<string, Key>([
    [KEY_IDS.edit, { actions: [...READING, CHANGE] }],
    [KEY_IDS.read, { actions: READING }],
  ]);
  readonly calls: Call[] = [];
  /** moto itself, with nothing checked and nothing served. */
  readonly moto: Route53;
  /** Runs before each call is answered. It may change the zones, as their owner would. */
  beforeCall: (call: Call) => Mishap | undefined | Promise<Mishap | undefined> = () => undefined;

  readonly #socket: string;
  readonly #serve: Serve;
  readonly #now: () => number;
  readonly #oneAtATime = pLimit(1);

  constructor(motoSocket: string, serve: Serve = () => {}, now: () => number = Date.now) {
    this.#socket = motoSocket;
    this.#serve = serve;
    this.#now = now;
    this.moto = new Route53({
      endpoint: "http://localhost",
      region: "us-east-1",
      credentials: { accessKeyId: KEY_IDS.edit, secretAccessKey: SECRET_KEY },
      defaultsMode: "legacy",
      maxAttempts: 1,
      requestHandler: { httpAgent: new http.Agent({ socketPath: motoSocket } as http.AgentOptions) },
    });
  }

  /** Returns the zone's id. */
  async addZone(name: string, sets: ResourceRecordSet[] = [], isPrivate = false): Promise<string> {
    const HostedZoneConfig = { PrivateZone: isPrivate };
    const created = await this.moto.createHostedZone({ Name: name, CallerReference: randomUUID(), HostedZoneConfig });
    const id = created.HostedZone?.Id?.replace("/hostedzone/", "") ?? "";
    for (let start = 0; start < sets.length; start += 250) {
      const Changes = sets
        .slice(start, start + 250)
        .map((set): Change => ({ Action: "UPSERT", ResourceRecordSet: stored(set) }));
      await this.moto.changeResourceRecordSets({ HostedZoneId: id, ChangeBatch: { Changes } });
    }
    return id;
  }

  async sets(zoneId: string, name?: string): Promise<ResourceRecordSet[]> {
    const range = name ? { StartRecordName: name, MaxItems: 50 } : { MaxItems: 100_000 };
    const { ResourceRecordSets = [] } = await this.moto.listResourceRecordSets({ HostedZoneId: zoneId, ...range });
    return ResourceRecordSets.filter((set) => !name || set.Name === name);
  }

  /** Makes all of the changes, or returns why it makes none. */
  change(zoneId: string, changes: Change[]): Promise<string | undefined> {
    return this.#oneAtATime(async () => {
      const given = changes.map(({ Action, ResourceRecordSet: set }) => ({
        Action,
        set: stored(set as ResourceRecordSet),
      }));
      const names = [...new Set(given.map(({ set }) => set.Name))];
      const before = (await Promise.all(names.map((name) => this.sets(zoneId, name)))).flat();
      let after = before;
      for (const { Action, set } of given) {
        const problem = problemWith(Action, set, after);
        if (problem) return problem;
        after = [...after.filter((other) => !isSameSet(other, set)), ...(Action === "DELETE" ? [] : [set])];
      }

      const gone = before.filter((set) => !after.some((other) => isSameSet(other, set)));
      const written = after.filter((set) => !before.includes(set));
      const Changes = [
        ...gone.map((set): Change => ({ Action: "DELETE", ResourceRecordSet: set })),
        ...written.map((set): Change => ({ Action: "UPSERT", ResourceRecordSet: set })),
      ];
      if (Changes.length > 0)
        await this.moto.changeResourceRecordSets({ HostedZoneId: zoneId, ChangeBatch: { Changes } });
      for (const set of gone) await this.#serve({ ...served(set), rrdatas: [] });
      for (const set of written) await this.#serve(served(set));
      return undefined;
    });
  }

  async #respond(request: http.IncomingMessage, response: http.ServerResponse): Promise<void> {
    const url = new URL(request.url ?? "", "http://localhost");
    const call = { time: this.#now(), action: actionOf(request.method, url), url };
    this.calls.push(call);
    const zoneId = /\/hostedzone\/(\w+)/.exec(url.pathname)?.[1] ?? "";
    const body = await text(request);

    let answer = (await this.beforeCall(call)) ?? this.#refusal(request.headers.authorization, call.action, zoneId);
    if (call.action === CHANGE && (!answer || answer.isApplied)) {
      const outcome = await this.#answerChange(zoneId, body);
      answer ??= outcome;
    }
    if (answer?.status === 0) return void response.destroy();
    if (answer) return void response.writeHead(answer.status, answer.headers).end(answer.body ?? "<h1>Error</h1>");

    const passed = { socketPath: this.#socket, path: request.url, headers: request.headers };
    http
      .get(passed, (reply) => pipeline(reply, response.writeHead(reply.statusCode ?? 502, reply.headers), () => {}))
      .on("error", () => response.destroy());
  }

  #refusal(authorization: string | undefined, action: string, zoneId: string): Mishap | undefined {
    const key = this.keys.get(/Credential=(\w+)\//.exec(authorization ?? "")?.[1] ?? "");
    if (!key) return awsError(403, "InvalidClientTokenId", "The security token included in the request is invalid.");
    if (key.actions.includes(action) && (!zoneId || (key.zones?.includes(zoneId) ?? true))) return undefined;
    const user = "arn:aws:iam::123456789012:user/lab";
    return awsError(403, "AccessDenied", `User: ${user} is not authorized to perform: route53:${action}`);
  }

  async #answerChange(zoneId: string, body: string): Promise<Mishap> {
    const parsed = parser.parse(body).ChangeResourceRecordSetsRequest.ChangeBatch.Changes.Change;
    for (const { ResourceRecordSet: set } of parsed) {
      set.ResourceRecords &&= set.ResourceRecords.ResourceRecord;
      set.TTL &&= Number(set.TTL);
    }
    try {
      const problem = await this.change(zoneId, parsed);
      if (problem) return awsError(400, "InvalidChangeBatch", `[${problem}]`);
    } catch (error) {
      const { name, message, $metadata } = error as Error & { $metadata?: { httpStatusCode?: number } };
      return awsError($metadata?.httpStatusCode ?? 500, name, message);
    }
    const ChangeInfo = { Id: "/change/C1", Status: "PENDING", SubmittedAt: new Date().toISOString() };
    return { status: 200, body: new XMLBuilder().build({ ChangeResourceRecordSetsResponse: { ChangeInfo } }) };
  }
}

function actionOf(method: string | undefined, { pathname }: URL): string {
  if (/\/rrset\/?$/.test(pathname)) return method === "GET" ? "ListResourceRecordSets" : CHANGE;
  return method === "GET" && pathname.endsWith("/hostedzone") ? "ListHostedZones" : `${method} ${pathname}`;
}

/** Route 53 gives a name back in lower case, with a final dot, and with a wildcard as an octal escape. */
function stored(set: ResourceRecordSet): ResourceRecordSet {
  return { ...set, Name: set.Name?.toLowerCase().replace(/\.?$/, ".").replaceAll("*", "\\052") };
}

const valuesOf = (set: ResourceRecordSet): string[] => (set.ResourceRecords ?? []).map(({ Value = "" }) => Value);

const isSameSet = (a: ResourceRecordSet, b: ResourceRecordSet): boolean =>
  a.Name === b.Name && a.Type === b.Type && a.SetIdentifier === b.SetIdentifier;

function problemWith(action: Change["Action"], set: ResourceRecordSet, live: ResourceRecordSet[]): string | undefined {
  const described = `resource record set [name='${set.Name}', type='${set.Type}']`;
  const existing = live.find((other) => isSameSet(other, set));
  if (action === "DELETE") {
    const content = (each: ResourceRecordSet): string => JSON.stringify([each.TTL, valuesOf(each).sort()]);
    if (!existing) return `Tried to delete ${described} but it was not found`;
    if (content(existing) === content(set)) return undefined;
    return `Tried to delete ${described} but the values provided do not match the current values`;
  }
  if (action === "CREATE" && existing) return `Tried to create ${described} but it already exists`;

  const beside = live.filter((other) => other.Name === set.Name && other !== existing);
  const conflicts = (other: ResourceRecordSet): boolean =>
    other.Type === set.Type ? !other.SetIdentifier !== !set.SetIdentifier : [other.Type, set.Type].includes("CNAME");
  if (beside.some(conflicts)) return `RRSet of type ${set.Type} with DNS name ${set.Name} conflicts with other records`;

  const values = valuesOf(set);
  if (new Set(values).size < values.length) return `Duplicate Resource Record in ${described}`;
  if (set.Type === "TXT" && values.some((value) => !/^".*"$/s.test(value))) {
    return "InvalidCharacterString (Value should be enclosed in quotation marks)";
  }
  if (set.Type === "TXT" && values.some((value) => /\\(?![0-3][0-7]{2})\d/.test(value.replaceAll("\\\\", "")))) {
    return "InvalidCharacterString (Value contains an invalid octal escape)";
  }
  const isInvalid = served(set).rrdatas.some((rrdata) => !canonicalRrdata(set.Type ?? "", rrdata));
  return isInvalid ? `Invalid Resource Record in ${described}` : undefined;
}

/** Route 53's escapes are octal, where a zone file's are decimal. */
const rebased = (value: string, from: number, to: number): string =>
  value.replace(/\\(\d{3}|.)/g, (whole, code) =>
    code.length === 3 ? `\\${Number.parseInt(code, from).toString(to).padStart(3, "0")}` : whole,
  );

/** An alias has no values, and is not served. */
export function served(set: ResourceRecordSet): RecordSet {
  const { Name = "", Type = "", TTL = 0 } = set;
  const endsInName = ["CNAME", "MX", "NS", "PTR"].includes(Type);
  const rrdatas = valuesOf(set).map((value) => (endsInName ? value.replace(/\.?$/, ".") : rebased(value, 8, 10)));
  return { name: Name.replace(/\.$/, "").replaceAll("\\052", "*"), type: Type, ttl: TTL, rrdatas };
}

export function inRoute53({ name, type, ttl, rrdatas }: RecordSet): ResourceRecordSet {
  const ResourceRecords = rrdatas.map((rrdata) => ({ Value: rebased(rrdata, 10, 8) }));
  return { Name: name, Type: type as RRType, TTL: ttl, ResourceRecords };
}
