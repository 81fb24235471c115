import { z } from "zod";
import { readDkimKey } from "../dkim-key.ts";
import { cleanDomain, cleanLabel, domainName, ENCRYPTED, flag, secret, textAs, wholeNumber } from "../values.ts";

const signingKey = secret.check((context) => {
  if (context.issues.length > 0 || context.value === ENCRYPTED) return;
  const reading = readDkimKey(context.value);
  if ("pem" in reading) context.value = reading.pem;
  else context.issues.push({ code: "custom", message: reading.problem, input: context.value });
});

const existing = z.strictObject({
  selector: textAs(
    "a selector, such as s1",
    (value) => cleanLabel(value) ?? cleanDomain(value) ?? /^\d{1,63}$/.exec(value)?.[0],
  ).describe("The selector that the key is published under."),
  privateKey: signingKey.describe("The text of the RSA key: PEM, bare base64, or OpenSSH's form."),
});

export const dkim = z.strictObject({
  rotateAfterDays: wholeNumber(0, 3650).prefault(180).describe("The age at which `up` makes a new key; 0 for never."),
  ed25519: flag.prefault(false).describe("Adds an Ed25519 signature beside the RSA one. Some receivers mishandle it."),
  delegateTo: domainName
    .optional()
    .describe("A domain whose DNS the stack writes. It holds this domain's keys, so that rotation needs no pasting."),
  existing: existing.optional().describe("A key that is in use already. It signs until it is rotated."),
});
