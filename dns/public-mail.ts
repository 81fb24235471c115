// Domains at which anyone can get an address, and whose DNS is therefore not the address holder's to edit.
import { getDomainWithoutSuffix } from "tldts";
import { type Finding, note } from "./record.ts";

/** These have a domain in many countries, such as yahoo.co.uk and gmx.de. */
const BRANDS = new Set(["aol", "gmx", "hotmail", "outlook", "yahoo", "yandex"]);

const DOMAINS = new Set(
  [
    "gmail.com googlemail.com live.com live.co.uk live.de live.fr msn.com ymail.com icloud.com me.com mac.com",
    "proton.me protonmail.com protonmail.ch pm.me fastmail.com fastmail.fm hey.com zohomail.com tuta.com tutanota.com",
    "mail.com mailbox.org posteo.de web.de t-online.de orange.fr free.fr libero.it seznam.cz wp.pl mail.ru",
    "qq.com 163.com 126.com naver.com comcast.net att.net btinternet.com",
  ].flatMap((line) => line.split(" ")),
);

/** Knows the large providers only. */
export function isPublicMail(domain: string): boolean {
  return DOMAINS.has(domain) || BRANDS.has(getDomainWithoutSuffix(domain) ?? "");
}

/** RFC 7489 §7.1: reports go to another domain only if its DNS says that it wants them. */
export function noReportsAt(provider: string, domain: string): Finding {
  const message = `DMARC reports on ${domain} cannot go to ${provider}: it takes a record there that you cannot publish.`;
  return note(
    message,
    `Mail works without them. To get them, set dmarc.reportTo to an address that you read in ${domain}.`,
  );
}
