import * as dns from "@pulumi/gcp/dns/index.js";
import * as pulumi from "@pulumi/pulumi";
import * as tls from "@pulumi/tls";
import { dkimName, dkimRecord } from "../dns/dkim.ts";
import type { Publication } from "../dns/publication.ts";
import type { Purpose } from "../dns/record.ts";
import { quoteTxt } from "../dns/rrdata.ts";
import type { SigningKey } from "../exim/release.ts";

export interface DomainArgs {
  /** One key is made for each. */
  selectors: string[];
  /** The record sets that the stack writes to Cloud DNS. */
  publications: Publication[];
  /** What must exist before any of them is written. */
  after: pulumi.Resource[];
}

export interface DomainKey extends SigningKey<pulumi.Output<string>> {
  recordName: string;
  record: pulumi.Output<string>;
}

/** These send others to the server, so they wait until it is ready (for MTA-STS, RFC 8461 §8.1). */
const ANNOUNCEMENTS: Purpose[] = ["mta-sts", "mx"];

/** One domain: its signing keys, and its records in Cloud DNS. */
export class Domain extends pulumi.ComponentResource {
  readonly keys: DomainKey[];
  /** The record sets that the server needs before it signs mail or asks for certificates. */
  readonly groundwork: dns.RecordSet[];
  readonly #args: DomainArgs;

  constructor(name: string, args: DomainArgs, opts?: pulumi.ComponentResourceOptions) {
    super("mailstead:index:Domain", name, {}, opts);
    this.#args = args;
    this.keys = args.selectors.map((selector) => createKey(this, name, selector));
    const early = args.publications.filter(({ purpose }) => !ANNOUNCEMENTS.includes(purpose));
    this.groundwork = early.map((publication) => createRecordSet(this, publication, args.after));
  }

  /** Publishes the remaining records once the servers' releases are live. */
  announce(releases: pulumi.Resource[]): dns.RecordSet[] {
    const late = this.#args.publications.filter(({ purpose }) => ANNOUNCEMENTS.includes(purpose));
    const sets = late.map((publication) => createRecordSet(this, publication, [...this.#args.after, ...releases]));
    this.registerOutputs({});
    return sets;
  }
}

function createKey(parent: Domain, domain: string, selector: string): DomainKey {
  const recordName = dkimName(selector, domain);
  const key = new tls.PrivateKey(recordName, { algorithm: "RSA", rsaBits: 2048 }, { parent });
  return { domain, selector, recordName, privateKey: key.privateKeyPem, record: key.publicKeyPem.apply(dkimRecord) };
}

/** dns/publication.ts gives the reasons for these options. */
function createRecordSet(parent: Domain, publication: Publication, dependsOn: pulumi.Resource[]): dns.RecordSet {
  const { managedZone, name, type, ttl, generation, retain, leaveAsIs } = publication;
  const key = parent.keys.find(({ recordName }) => recordName === name);
  const rrdatas = key ? [key.record.apply(quoteTxt)] : publication.rrdatas;
  return new dns.RecordSet(
    `${name}-${type}`,
    { managedZone, name: `${name}.`, type, ttl, rrdatas },
    {
      parent,
      dependsOn,
      retainOnDelete: retain,
      replacementTrigger: generation,
      replaceOnChanges: generation ? ["rrdatas", "ttl"] : undefined,
      ignoreChanges: leaveAsIs ? ["rrdatas", "ttl"] : undefined,
    },
  );
}
