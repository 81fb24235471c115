// Answers every HTTP request with the caller's address, which is how a server behind NAT learns its public one.
// Usage: echo-address.ts READY_FILE
import fs from "node:fs";
import http from "node:http";

http
  .createServer((request, response) => response.end(`${request.socket.remoteAddress?.replace(/^::ffff:/, "")}\n`))
  .listen(80, "::", () => fs.writeFileSync(process.argv[2] ?? "", ""));
