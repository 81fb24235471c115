// Serves the stand-in for GitHub on loopback. Its pull request is the branch `change` of the current folder.
// Usage: serve-github.ts PORT
import { execFileSync } from "node:child_process";
import { fakeGitHub } from "../github.ts";

const headCommit = (): string => execFileSync("git", ["rev-parse", "change"], { encoding: "utf8" }).trim();

fakeGitHub(headCommit).server.listen(Number(process.argv[2]), "127.0.0.1");
