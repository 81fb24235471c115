// Whether one message, as it left a server, passes SPF, DKIM and DMARC. mailauth is the judge.
import { type AuthenticateResult, authenticate } from "mailauth";
import { printable } from "../../config/printable.ts";
import type { Resolver } from "../resolver/resolver.ts";
import { FOLLOW_CHECK, likeNode, spfVerdict, unresolved } from "./receiver.ts";
import { doubtful, failed, ok, unchecked, type Verdict } from "./verdict.ts";

export interface SentMessage {
  /** With its DKIM signatures. */
  text: string;
  /** The envelope's. */
  sender: string;
  helo: string;
  /** Where the receiver sees it come from. Missing if a relay passes it on. */
  address?: string;
}

export const READ_THE_HEADER = "Open the message where it arrived, and read its Authentication-Results header.";

function dkimVerdict({ dkim }: AuthenticateResult): Verdict {
  const signatures = dkim.results.filter(({ signingDomain }) => signingDomain);
  const keys = (results: typeof signatures): string =>
    printable(results.map(({ selector, signingDomain }) => `${selector}._domainkey.${signingDomain}`).join(", "));
  const good = signatures.filter(({ status }) => status.result === "pass");
  const bad = signatures.filter(({ status }) => status.result !== "pass");
  if (signatures.length === 0) return failed("The message is not signed.", "Run `mailstead doctor`.");
  if (bad.length === 0) return ok(`Passes, with the key at ${keys(good)}.`);

  if (bad.some(({ bodyHash, bodyHashExpecting }) => bodyHash !== bodyHashExpecting)) {
    return unchecked("A transport setting changed the body before it was signed.", READ_THE_HEADER);
  }
  if (good.length === 0 && bad.some(({ status }) => status.result === "temperror")) return unresolved(keys(bad));
  const message = `The signature does not verify with ${keys(bad)}: ${printable(bad[0]?.status.comment ?? "no reason")}.`;
  return good.length > 0 ? doubtful(`${message} Another does.`, FOLLOW_CHECK) : failed(message, FOLLOW_CHECK);
}

/** @param proofs The verdicts on SPF and DKIM. */
function dmarcVerdict({ dmarc }: AuthenticateResult, proofs: readonly Verdict[]): Verdict {
  if (!dmarc || dmarc.status.result === "none") return failed("The domain has no DMARC record.", FOLLOW_CHECK);
  if (dmarc.status.result === "pass") return ok(`Passes, under the policy ${printable(dmarc.policy)}.`);
  if (dmarc.status.result === "temperror") return unresolved(`_dmarc.${dmarc.domain}`);
  if (proofs.some(({ verdict }) => verdict === "unknown")) {
    return unchecked("It passes only if what is unknown above does.", READ_THE_HEADER);
  }
  return failed(`Receivers get ${dmarc.status.result}, and the policy is ${printable(dmarc.policy)}.`, FOLLOW_CHECK);
}

export async function checkMessage(
  { text, sender, helo, address }: SentMessage,
  resolver: Resolver,
): Promise<Record<"SPF" | "DKIM" | "DMARC", Verdict>> {
  const result = await authenticate(text, {
    // Without a sender or an address, no SPF record is asked for.
    ...(address && { ip: address, sender, helo }),
    resolver: likeNode(resolver),
    disableArc: true,
    disableBimi: true,
  });
  const spf =
    address && result.spf
      ? spfVerdict(result.spf, `Passes for ${printable(sender)} from ${address}.`)
      : unchecked("Receivers judge the smarthost's address, which only the smarthost knows.", READ_THE_HEADER);
  const dkim = dkimVerdict(result);
  return { SPF: spf, DKIM: dkim, DMARC: dmarcVerdict(result, [spf, dkim]) };
}
