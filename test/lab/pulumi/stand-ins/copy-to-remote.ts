// `remote.CopyToRemote` for one file asset: SFTP as the login user, with no delete and no read.
import { randomBytes } from "node:crypto";
import path from "node:path";
import { promisify } from "node:util";
import type { Resource, ResourceType } from "./provider.ts";
import type { Connection } from "./ssh-dial.ts";

interface Inputs {
  connection: Connection;
  source: { path?: string; hash?: string };
  remotePath: string;
}

async function copy({ connection, source, remotePath }: Inputs, { urn }: Resource): Promise<void> {
  const [{ dial }, { logFor }] = await Promise.all([import("./ssh-dial.ts"), import("./engine-log.ts")]);
  const client = await dial(connection, logFor(urn));
  try {
    const sftp = await promisify(client.sftp).call(client);
    const steps = path.dirname(remotePath).split("/");
    for (const [index] of steps.entries()) {
      // A folder that is there already is fine, and any other fault shows in the copy.
      await new Promise((done) => sftp.mkdir(steps.slice(0, index + 1).join("/"), done));
    }
    await promisify<string, string, void>(sftp.fastPut).call(sftp, source.path ?? "", remotePath);
  } finally {
    client.end();
  }
}

export const copyToRemote: ResourceType<Inputs> = {
  inputs: ["connection", "source", "remotePath", "triggers"],
  computed: [],
  replaceOn: ["triggers"],

  check({ source }) {
    if (!source?.path) throw new Error("The source must be a file asset that is known in the preview.");
    return {};
  },

  suppressDiff: (property, state, inputs) => property === "source" && state.source.hash === inputs.source.hash,

  async create(inputs, resource) {
    await copy(inputs, resource);
    return { id: randomBytes(4).toString("hex"), outputs: {} };
  },

  // Another server is an update that copies nothing.
  async update(state, inputs, resource) {
    if (state.source.hash !== inputs.source.hash || state.remotePath !== inputs.remotePath)
      await copy(inputs, resource);
    return {};
  },
};
