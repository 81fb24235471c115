// The rest of the internet, which shares no code with the planner. It is as unlucky as the RFCs allow: every answer and
// every policy that anyone could have cached is tried.
//
// The sender follows RFC 8461. It keeps a policy for its max_age. If that policy allows no MX host, it looks up the id,
// and fetches the policy again only if the id is another. If the id is gone or the fetch fails, the old policy stands.
import { parsePolicy, validateMx } from "mailauth/lib/mta-sts.js";
import { spf } from "mailauth/lib/spf/index.js";
import { answers, DAY, DOMAIN, GOOGLE_ADDRESS, HOUR, live, type Message, type World } from "./world.ts";

const [ID, POLICY_HOST] = [`_mta-sts.${DOMAIN} TXT`, `mta-sts.${DOMAIN} A`];

/** mailauth is asked each question once. */
function remembered<T>(ask: (...question: string[]) => T): (...question: string[]) => T {
  const known = new Map<string, T>();
  return (...question) => {
    const key = question.join("\n");
    if (!known.has(key)) known.set(key, ask(...question));
    return known.get(key) as T;
  };
}

const parsed = remembered((text) => parsePolicy(text));
const allows = remembered((text, host) => parsed(text).mode !== "enforce" || validateMx(host, parsed(text)).valid);
const passesSpf = remembered(async (ip, ...values) => {
  const resolver = async () => values.map((value) => [value]);
  return (await spf({ ip, sender: `app@${DOMAIN}`, resolver })).status.result === "pass";
});

const policyAt = (world: World, [address]: string[]) => world.servers.get(address)?.policy ?? undefined;

/** Lets senders fetch every policy that they can, at any time in the next `seconds`. */
export function fetchPolicies(world: World, seconds = 0): void {
  for (const {
    values: [id],
    until: idUntil,
  } of answers(world, ID)) {
    for (const address of id ? answers(world, POLICY_HOST) : []) {
      const text = policyAt(world, address.values);
      if (!text) continue;
      const until = Math.min(world.now + seconds, idUntil, address.until) + parsed(text).maxAge;
      const same = world.policies.find((policy) => policy.id === id && policy.text === text);
      if (same) same.until = Math.max(same.until, until);
      else world.policies.push({ id, text, until });
    }
  }
}

/** Why a sender cannot hand mail to this host. */
function hostProblem(world: World, host: string, policy: string | undefined): string | undefined {
  if (policy && !allows(policy, host)) return `the enforced policy leaves out the MX ${host}`;
  if (!host.endsWith(DOMAIN) && !host.endsWith(".net")) return undefined;
  if ((world.absent.get(host) ?? 0) > world.now) return `a cache has no address for the MX ${host}`;
  for (const { values } of answers(world, `${host} A`)) {
    const server = world.servers.get(values[0]);
    if (!server) return `the MX ${host} leads to no server`;
    const needsCertificate = policy && parsed(policy).mode === "enforce";
    if (needsCertificate && !server.certificates.includes(host)) return `the MX ${host} has no certificate`;
  }
  return undefined;
}

function deliveryProblem(world: World, hosts: string[], policy: string | undefined): string | undefined {
  const problems = hosts.map((host) => hostProblem(world, host, policy));
  return problems.includes(undefined) ? undefined : problems[0];
}

function refreshHelps(world: World, hosts: string[], heldId: string): boolean {
  const isNew = answers(world, ID).every(({ values: [id] }) => id !== undefined && id !== heldId);
  const fetched = answers(world, POLICY_HOST).map(({ values }) => policyAt(world, values));
  return isNew && fetched.every((policy) => policy && !deliveryProblem(world, hosts, policy));
}

function incomingProblem(world: World): string | undefined {
  for (const { values } of answers(world, `${DOMAIN} MX`)) {
    const hosts = values.map((value) => value.split(" ")[1]);
    const servers = hosts
      .flatMap((host) => answers(world, `${host} A`))
      .map(({ values }) => world.servers.get(values[0]));
    if (servers.some((server) => server?.knowsDomain === false))
      return "a server that the MX leads to refuses the mail";

    for (const held of [undefined, ...world.policies.filter(({ until }) => until > world.now)]) {
      const problem = deliveryProblem(world, hosts, held?.text);
      if (problem && !(held && refreshHelps(world, hosts, held.id))) return problem;
    }
  }
  return undefined;
}

async function spfProblem(world: World, address: string): Promise<string | undefined> {
  for (const { values } of answers(world, `${DOMAIN} TXT`)) {
    if (!(await passesSpf(address, ...values))) return `SPF does not pass ${address}`;
  }
  return undefined;
}

const keysAt = (world: World, { key }: Message) =>
  answers(world, `${key.selector}._domainkey.${DOMAIN} TXT`).map(({ values }) => values[0]);

const dkimProblem = (world: World, message: Message) =>
  keysAt(world, message).every((record) => record === message.key.record) ? undefined : "DKIM does not verify";

/** A message from each server that the settings still send from, or that programs still reach by a host's name. */
function messages(world: World): Message[] {
  if (!world.deployed.every(({ mail }) => mail === "send" || mail === "receive")) return [];
  const newest = world.deployed.at(-1);
  const reached = newest ? live(world, `${newest.hostname} A`) : [];
  const addresses = new Set([...world.deployed.map(({ ipv4 }) => ipv4), ...reached]);
  return [...addresses].flatMap((address) => {
    const key = world.servers.get(address)?.key;
    return key ? [{ address, key }] : [];
  });
}

function siteProblem(world: World): string | undefined {
  const servers = answers(world, `${DOMAIN} A`).map(({ values }) => world.servers.get(values[0]));
  return servers.every((server) => server?.hasSite) ? undefined : "the site's address leads to a server without it";
}

/** Mail clients find the mailboxes by the host's name. */
function mailboxProblem(world: World, hostname: string): string | undefined {
  const servers = answers(world, `${hostname} A`).map(({ values }) => world.servers.get(values[0]));
  return servers.every((server) => server?.hasMail) ? undefined : "the host's name leads to empty mailboxes";
}

/** What works for as long as it is in use, once it has begun to. Each has its problem, or nothing. */
async function services(world: World): Promise<Map<string, string | undefined>> {
  const found = new Map([
    ["incoming", incomingProblem(world)],
    ["the owner's provider", await spfProblem(world, GOOGLE_ADDRESS)],
  ]);
  if (messages(world).length > 0) world.inTransit = undefined;
  for (const message of messages(world)) {
    const problems = [await spfProblem(world, message.address), dkimProblem(world, message)];
    found.set(`spf ${message.address}`, problems[0]).set(`dkim ${message.address} ${message.key.record}`, problems[1]);
    if (problems.every((problem) => !problem)) world.inTransit = { ...message, until: world.now + 5 * DAY };
  }
  const hasSite = world.deployed.length > 0 && world.deployed.every(({ site, mail }) => site && mail !== "removed");
  if (hasSite) found.set("site", siteProblem(world));
  const newest = world.deployed.at(-1);
  const [reached] = newest ? live(world, `${newest.hostname} A`) : [];
  if (messages(world).some(({ address }) => address === reached)) {
    const passes = await passesSpf(reached, ...live(world, `${DOMAIN} TXT`));
    found.set(`spf ${newest.hostname}`, passes ? undefined : "the host's name leads to a server that SPF lacks");
  }
  const hasMailbox = world.deployed.every(({ hasMailbox, mail }) => hasMailbox && mail === "receive");
  if (hasMailbox && newest) found.set(`mailboxes ${newest.hostname}`, mailboxProblem(world, newest.hostname));
  return found;
}

/** What must never be so, whatever worked before. */
async function faults(world: World): Promise<string[]> {
  const found: string[] = [];
  for (const message of messages(world)) {
    const isAnother = (record?: string) => record?.match(/p=./) && record !== message.key.record;
    if (keysAt(world, message).some(isAnother)) found.push("the selector has another key in DNS");
  }

  const { inTransit } = world;
  const isRejecting = answers(world, `_dmarc.${DOMAIN} TXT`).some(({ values }) => /\bp=reject/.test(values.join()));
  if (inTransit && inTransit.until > world.now && isRejecting && messages(world).length === 0) {
    const isProven = !(await spfProblem(world, inTransit.address)) || !dkimProblem(world, inTransit);
    if (!isProven) found.push("p=reject outlives SPF and DKIM");
  } else if (!isRejecting && messages(world).length === 0) world.inTransit = undefined;

  const tokens = world.owners.get(`${DOMAIN} TXT`)?.filter((value) => value.startsWith("token")) ?? [];
  if (tokens.some((token) => !live(world, `${DOMAIN} TXT`).includes(token)))
    found.push("a token of the owner's is gone");
  return found;
}

/** Receivers ask for the name that greets them. The planner notes that it is missing only while an MX waits for it. */
function cacheAbsence(world: World): void {
  const { hostname, ipv4, mail } = world.deployed.at(-1) ?? {};
  const isGreeting = mail === "receive" && world.servers.get(ipv4)?.hostname === hostname;
  if (isGreeting && live(world, `${hostname} A`).length === 0) world.absent.set(hostname, world.now + HOUR);
}

/**
 * Throws if something has stopped working.
 * @param isExcused Incoming mail and the site may stop at this step.
 */
export async function judge(world: World, after: string, isExcused = false): Promise<void> {
  fetchPolicies(world);
  cacheAbsence(world);
  const now = await services(world);
  const mustWork = (name: string) => world.working.has(name) && !(isExcused && ["incoming", "site"].includes(name));
  const broken = [...now].flatMap(([name, problem]) => (problem && mustWork(name) ? problem : []));
  const [problem] = [...broken, ...(await faults(world))];
  if (problem) throw new Error(`After ${after}, ${problem}.`);
  world.working = new Set([...now].flatMap(([name, problem]) => (problem ? [] : name)));
}
