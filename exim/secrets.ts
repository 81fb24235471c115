// What is derived from a server's seed: a random secret that the stack makes once and keeps.
import { createHmac } from "node:crypto";
import { encrypt } from "unixcrypt";

/** Twice the default of SHA-512-crypt. Every preview pays this for every login. */
const ROUNDS = 10_000;

const derive = (seed: string, purpose: string): Buffer => createHmac("sha256", seed).update(purpose).digest();

/** The salt is the same on every run, and secret, so a file's digest in the state is no help in guessing. */
export function passwordHash({ name, password }: { name: string; password: string }, seed: string): string {
  const salt = derive(seed, `salt ${name} ${password}`).toString("base64", 0, 12).replaceAll("+", ".");
  return encrypt(password, `$6$rounds=${ROUNDS}$${salt}`);
}

export const srsSecret = (seed: string): string => derive(seed, "srs").toString("hex");
