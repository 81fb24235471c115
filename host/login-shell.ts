// Pulumi's providers speak SFTP and Docker's protocol through the login shell, and take its output for an answer.
import { ExplainedError } from "../config/messages.ts";
import type { HostSettings } from "../config/schema/host.ts";
import type { Release } from "./release.ts";

export interface Greeting {
  /** What the login prints on standard output before it runs a command. */
  text: string;
  /** It does not where sshd serves SFTP by itself. */
  breaksUploads: boolean;
}

const QUOTED_CHARACTERS = 60;

/** @param usesDocker Whether Pulumi is to reach Docker once this release is installed. */
export function checkLoginShell(
  { user, hostname }: HostSettings,
  greeting: Greeting | undefined,
  { service, bulk = [] }: Release<unknown>,
  usesDocker: boolean,
): void {
  if (!greeting || !(usesDocker || (greeting.breaksUploads && bulk.length > 0))) return;
  const victim = usesDocker ? "the connection to Docker" : `the upload of ${service}'s files`;
  const quoted = JSON.stringify(greeting.text.slice(0, QUOTED_CHARACTERS));
  throw new ExplainedError(
    `The login shell of ${user} on ${hostname} prints ${quoted} before every command, which breaks ${victim}.\n` +
      "Have it print only at a terminal. In ~/.bashrc, make this the first line: [[ $- == *i* ]] || return\n" +
      "If that file prints nothing, look in /etc/bash.bashrc, ~/.zshenv, ~/.ssh/rc and /etc/ssh/sshrc.",
  );
}
