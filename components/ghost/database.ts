// Which MySQL image a blog gets. Only its server can tell, as a new stack may find old data there.
import * as pulumi from "@pulumi/pulumi";
import { DATABASE_IMAGE, OLD_DATABASE_IMAGE } from "../../config/schema/ghost.ts";
import type { Blog } from "../../config/sites.ts";
import { layoutOf } from "../../ghost/layout.ts";
import { databaseImageScript } from "../../ghost/scripts.ts";
import { type HostContext, remoteScript } from "../release.ts";

interface Site {
  name: string;
  blog: Blog;
  context: HostContext;
  generation: string;
}

export interface DatabaseChoice {
  image: pulumi.Input<string>;
  /** Fails if the image cannot open the data. */
  check: pulumi.Resource;
}

export function chooseDatabase(site: Site, opts: pulumi.CustomResourceOptions): DatabaseChoice {
  const { name, blog, context, generation } = site;
  const check = remoteScript(`${name}-database-version`, context.host, databaseImageScript(blog, generation), opts);
  if (blog.ghost.databaseImage !== "auto") return { image: blog.ghost.databaseImage, check };

  // A preview runs no command, and an unknown image would show a database that stays as being replaced.
  const expected = pulumi.runtime.isDryRun() ? defaultInUse(site) : undefined;
  return { image: expected ?? pulumi.unsecret(check.stdout).apply(imageIn), check };
}

/** A login shell may print before our script does, and after it. */
function imageIn(printed: string): string {
  const image = printed.match(/^mysql:\S+$/gm)?.at(-1);
  if (!image) throw new pulumi.RunError("The server did not say which MySQL its data needs. Set databaseImage.");
  return image;
}

/** The image of the container that has this blog's data open, if "auto" would choose it again. */
function defaultInUse({ name, blog, context: { state }, generation }: Site): string | undefined {
  const image = state.images.get(`${name}-database`);
  const container = state.containers.get(`${name}-database`);
  const [volume] = container?.volumes ?? [];
  const isInUse =
    state.stashes.get(`${name}-generation`)?.input === generation &&
    container?.image === image?.imageId &&
    volume?.hostPath === layoutOf(blog).databaseFolder;
  return isInUse ? [DATABASE_IMAGE, OLD_DATABASE_IMAGE].find((known) => known === image?.name) : undefined;
}
