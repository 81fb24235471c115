import { z } from "zod";
import { choice, size, text } from "../values.ts";

const limits = z.strictObject({
  messageSize: size
    .prefault("50M")
    .refine((bytes) => bytes >= 1024 && bytes < 2 ** 31, "must be at least 1K and less than 2G.")
    .describe("The largest message accepted."),
});

const exim = z.strictObject({
  main: text.optional().describe("Options for the main section."),
});

export const domainMail = {
  mail: choice("a mail mode", ["send", "none"])
    .prefault("send")
    .describe("`send` signs and sends the domain's mail and leaves its MX alone."),
};

export const stackMail = {
  limits: limits.prefault({}).describe("Limits on mail."),
  exim: exim.prefault({}).describe("Your own Exim configuration. Exim checks it before it goes live."),
};
