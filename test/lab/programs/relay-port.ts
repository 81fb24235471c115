// Joins each connection to a port on loopback to a Unix socket, which may be served from outside the lab's network.
// Usage: relay-port.ts PORT SOCKET
import net from "node:net";
import { pipeline } from "node:stream";

const [port, socket = ""] = process.argv.slice(2);

net
  .createServer((caller) => pipeline(caller, net.connect(socket), caller, () => caller.destroy()))
  .listen(Number(port), "127.0.0.1");
