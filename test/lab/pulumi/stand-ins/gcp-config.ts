// The gcp provider's own settings, which its resources and look-ups fall back on.
import { readAccount } from "../google-account.ts";
import { labDir } from "./cloud-dns.ts";

interface Config {
  project?: string;
  credentials?: string;
  accessToken?: string;
  deletionPolicy?: string;
}

let config: Config = {};

export function configure(settings: Config): void {
  if (!labDir) throw new Error("MAILSTEAD_LAB_DIR is not set. This stand-in for Google Cloud works only in the lab.");
  if (!settings.credentials && !settings.accessToken && !readAccount(labDir).credentials) {
    throw new Error(
      "failed to load application credentials.\n" +
        "To use your default gcloud credentials, run:\n\t`gcloud auth application-default login`",
    );
  }
  config = settings;
}

export function projectOf(args: { project?: string }): string {
  const project = args.project || config.project || process.env.GOOGLE_PROJECT || process.env.GOOGLE_CLOUD_PROJECT;
  if (!project) throw new Error("project: required field is not set");
  return project;
}

export function defaultsFor(inputs: { project?: string }) {
  return { project: projectOf(inputs), deletionPolicy: config.deletionPolicy ?? "DELETE" };
}

/** False if the object is to be left where it is. */
export function mayDelete({ deletionPolicy }: { deletionPolicy?: string }): boolean {
  if (deletionPolicy === "PREVENT")
    throw new Error('cannot destroy this resource without setting deletion_policy="DELETE"');
  return deletionPolicy !== "ABANDON";
}
