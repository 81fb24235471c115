// What earlier runs left in Pulumi's state, read the same way by the stack and by the command line.
import { isDeepStrictEqual } from "node:util";
import type { HostAddresses } from "../config/hosts.ts";
import { ExplainedError } from "../config/messages.ts";
import { dkimRecord } from "../dns/dkim/record.ts";
import type { SetOutputs } from "../dns/hosts/record-set.ts";
import { HOST_NAMES, type HostName } from "../dns/hosts/registry.ts";
import { confirmedHolds } from "../dns/plan/holds.ts";
import { type Claim, claimsBeyond, LEDGER_VERSION, type Ledger } from "../dns/plan/ledger.ts";
import type { Remembered } from "../dns/plan/plan.ts";
import { forgottenClaims } from "../dns/providers/hosted.ts";
import { unreadableState } from "./checkpoint.ts";

export interface StoredResource {
  urn: string;
  type: string;
  outputs?: Record<string, unknown>;
}

/** What a release put on a server. */
export interface Manifest {
  /** Digests by path. */
  files: Record<string, string>;
  /** Counts the times that the server was found altered. */
  repairs: number;
}

type Stored<Outputs> = ReadonlyMap<string, Partial<Outputs>>;

export interface StoredContainer {
  id: string;
  name: string;
  image: string;
  volumes: { hostPath?: string }[];
  logDriver: string;
  logOpts: Record<string, string>;
}

/** What the Mailstead component leaves for the next run and the command line, each as JSON. */
export interface ComponentOutputs {
  /** A plan, with only what the last `up` left to the owner. */
  leftToDo?: string;
  /** A `Deployed`, and a secret. */
  deployed?: string;
}

export interface StackState extends Remembered {
  outputs?: ComponentOutputs;
  hosts: HostAddresses[];
  /** That of the last run, whether it finished or not. */
  lastLedger?: Ledger;
  /** The last run got to its end, or there has been none. */
  isFinished: boolean;
  /** The claims in managed zones that only failed runs have made. */
  unconfirmed: Claim[];
  /** By service. One that was retired has no files. */
  releasesOn(hostname: string): ReadonlyMap<string, Manifest>;
  /** The record sets at DNS hosts. */
  hostedSets: SetOutputs[];
  /** Each of these holds the outputs of one type of resource, by the resource's name. */
  stashes: Stored<{ input: unknown }>;
  commands: Stored<{ stdout: string }>;
  privateKeys: Stored<{ publicKeyPem: string; privateKeyPem: unknown }>;
  recordSets: Stored<{ name: string; type: string; rrdatas: string[] }>;
  dynamicProviders: Stored<object>;
  zones: Stored<{ dnsName: string }>;
  images: Stored<{ name: string; imageId: string }>;
  containers: Stored<StoredContainer>;
}

export const hostedSetType = (host: HostName): string => `pulumi-nodejs:dynamic/${host}:RecordSet`;

export const MAILSTEAD = "mailstead:index:Mailstead";
export const STASH = "pulumi:index:Stash";

/** One is written before any record and one after all of them, so a run that fails halfway is on record. */
export const ledgerNames = (component: string): [string, string] => [
  `${component}-ledger-planned`,
  `${component}-ledger-applied`,
];

/** Holds the settings that a program passed, if they were not the stack's config. */
export const argumentsName = (component: string): string => `${component}-arguments`;

const ADOPTED = "-adopted";

/** Holds a DKIM key that came from a server, in place of the `tls.PrivateKey` named `id`, which cannot be imported. */
export const adoptedName = (id: string): string => id + ADOPTED;

export const manifestName = (hostname: string, service: string): string => `${hostname}-${service}-files`;

/** Version 1 held the claims as a list. */
type StoredLedger = Omit<Ledger, "claims" | "holds"> & { claims: string | Claim[]; holds?: string };

/** Pulumi copies an input field by field, many times a run. Text costs it next to nothing, and still diffs as JSON. */
export function asStored({ holds, ...ledger }: Ledger): StoredLedger {
  return { ...ledger, claims: JSON.stringify(ledger.claims), ...(holds && { holds: JSON.stringify(holds) }) };
}

/** The ledger of this run. It overwrites a failed run's, so it takes along what only that one knew. */
export function ledgerToStore(ledger: Ledger, { lastLedger, unconfirmed }: StackState): StoredLedger {
  const carried = claimsBeyond(unconfirmed, ledger.claims);
  if (carried.length > 0) return asStored({ ...ledger, unconfirmed: carried });

  // Pulumi would count dropping them as a change, so that waits for another.
  const unchanged = asStored({ ...ledger, unconfirmed: lastLedger?.unconfirmed });
  return lastLedger?.unconfirmed && isDeepStrictEqual(unchanged, asStored(lastLedger)) ? unchanged : asStored(ledger);
}

function readLedger(stash?: Record<string, unknown>): Ledger | undefined {
  if (!stash) return undefined;
  const stored = stash.input as StoredLedger | undefined;
  if (stored && stored.version > LEDGER_VERSION) {
    throw new ExplainedError("This stack was last deployed by a newer mailstead. Update this checkout.");
  }
  if (!Array.isArray(stored?.keys)) throw unreadableState("its ledger has an unknown form");
  const claims = typeof stored.claims === "string" ? JSON.parse(stored.claims) : stored.claims;
  return { ...stored, claims, holds: stored.holds === undefined ? undefined : JSON.parse(stored.holds) };
}

/** A stack has one Mailstead, so a ledger under another name is its own, from before it was renamed. */
function ledgerIn(stashes: StackState["stashes"], name: string, component: string): { input?: unknown } | undefined {
  const ending = name.slice(component.length);
  return stashes.get(name) ?? [...stashes].find(([other]) => other.endsWith(ending))?.[1];
}

function manifestsIn(stashes: StackState["stashes"], hostname: string): Map<string, Manifest> {
  const manifests = new Map<string, Manifest>();
  for (const [name, { input }] of stashes) {
    const service = name.slice(hostname.length + 1, -"-files".length);
    // A dot means that this is another host, whose name starts with ours.
    if (name === manifestName(hostname, service) && !service.includes(".")) manifests.set(service, input as Manifest);
  }
  return manifests;
}

/** @param component The name of the Mailstead component. */
export function stateFrom(resources: readonly StoredResource[], component: string): StackState {
  const ours = Map.groupBy(
    resources.filter(({ urn }) => urn.includes("mailstead:index:")),
    ({ type }) => type,
  );
  const byName = (list: StoredResource[]): Map<string, Record<string, unknown>> =>
    new Map(list.map(({ urn, outputs = {} }) => [urn.slice(urn.lastIndexOf("::") + 2), outputs]));
  const byType = new Map([...ours].map(([type, list]) => [type, byName(list)]));
  const outputsOf = <Outputs>(type: string): Stored<Outputs> => (byType.get(type) ?? new Map()) as Stored<Outputs>;
  const stashes = outputsOf<{ input: unknown }>(STASH);
  const commands = outputsOf<{ stdout: string }>("command:remote:Command");
  const privateKeys = new Map(outputsOf("tls:index/privateKey:PrivateKey") as StackState["privateKeys"]);
  for (const [name, { input }] of stashes) {
    if (name.endsWith(ADOPTED)) privateKeys.set(name.slice(0, -ADOPTED.length), input as object);
  }

  const [planned, applied] = ledgerNames(component).map((name) => readLedger(ledgerIn(stashes, name, component)));
  const isFinished = isDeepStrictEqual(planned, applied);
  const attempted = [...(planned?.claims ?? []), ...(isFinished ? [] : (planned?.unconfirmed ?? []))];
  const claims = [...attempted, ...claimsBeyond(applied?.claims ?? [], attempted)];
  const hostedSets = HOST_NAMES.flatMap((host) => [...outputsOf(hostedSetType(host)).values()] as SetOutputs[]);

  return {
    claims: [...claims, ...forgottenClaims(hostedSets, claims)],
    hostedSets,
    lastLedger: planned,
    isFinished,
    unconfirmed: claimsBeyond(attempted, applied?.claims ?? []).filter((claim) => claim.managedZone),
    holds: confirmedHolds(planned?.holds ?? [], applied?.holds ?? []),
    hosts: planned?.hosts ?? [],
    installedHosts: applied?.hosts ?? [],
    hasReleases: commands.size > 0,
    keys: planned?.keys ?? [],
    dkimRecords: new Map(
      Array.from(privateKeys, ([name, { publicKeyPem }]) => [name, dkimRecord(String(publicKeyPem))]),
    ),
    stashes,
    privateKeys,
    commands,
    recordSets: outputsOf("gcp:dns/recordSet:RecordSet"),
    dynamicProviders: outputsOf("pulumi:providers:pulumi-nodejs"),
    zones: outputsOf("gcp:dns/managedZone:ManagedZone"),
    images: outputsOf("docker:index/remoteImage:RemoteImage"),
    containers: outputsOf("docker:index/container:Container"),
    releasesOn: (hostname) => manifestsIn(stashes, hostname),
    outputs: outputsOf<ComponentOutputs>(MAILSTEAD).values().next().value,
  };
}

/** The text of a secret in `pulumi stack export --show-secrets`, which wraps its JSON. Nothing if it is no text. */
export function revealed(output: unknown): string | undefined {
  const { plaintext } = (output ?? {}) as { plaintext?: string };
  const value = plaintext === undefined ? output : JSON.parse(plaintext);
  return typeof value === "string" ? value : undefined;
}
