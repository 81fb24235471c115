// A stand-in for the part of GitHub's REST API that `mailstead comment` uses: pull request 7 of one repository.
import http from "node:http";
import { json } from "node:stream/consumers";
import type { Comment } from "../../cli/review/github.ts";

export const REPOSITORY = "example/mail";
export const BOT = "github-actions[bot]";

/** As on GitHub, a token that may write may edit anyone's comment. */
const LOGINS: Record<string, string> = { "job-token": BOT, "fork-token": BOT, "person-token": "someone" };

/** @param headCommit Says where the pull request is now. */
export function fakeGitHub(headCommit: () => string): { server: http.Server; comments: Comment[] } {
  const comments: Comment[] = [];

  async function answer(request: http.IncomingMessage): Promise<[number, unknown]> {
    const { pathname, searchParams } = new URL(request.url ?? "", "http://localhost");
    const route = `${request.method} ${pathname.replace(`/repos/${REPOSITORY}/`, "")}`;
    const token = request.headers.authorization?.replace("Bearer ", "") ?? "";
    const login = LOGINS[token];
    if (!login) return [401, { message: "Bad credentials" }];

    if (route === "GET pulls/7") return [200, { head: { sha: headCommit() } }];
    if (route === "GET issues/7/comments") {
      const size = Math.min(Number(searchParams.get("per_page") ?? 30), 100);
      const start = (Number(searchParams.get("page") ?? 1) - 1) * size;
      return [200, comments.slice(start, start + size)];
    }
    const edited = comments.find(({ id }) => route === `PATCH issues/comments/${id}`);
    if (!edited && route !== "POST issues/7/comments") return [404, { message: "Not Found" }];
    if (token === "fork-token") return [403, { message: "Resource not accessible by integration" }];

    const { body } = (await json(request)) as { body: string };
    if (body.length > 65_536) return [422, { message: "Body is too long (maximum is 65536 characters)" }];
    if (edited) return [200, Object.assign(edited, { body })];
    const id = comments.length + 1;
    comments.push({
      id,
      body,
      user: { login },
      html_url: `https://github.test/${REPOSITORY}/pull/7#issuecomment-${id}`,
    });
    return [201, comments.at(-1)];
  }

  const server = http.createServer(async (request, response) => {
    const [status, data] = await answer(request);
    response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(data));
  });
  return { server, comments };
}
