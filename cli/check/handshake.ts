// The certificate that a server shows for a name, as any client would judge it.
import tls from "node:tls";

export type Handshake =
  | { outcome: "trusted"; expires: Date }
  /** `reason` is OpenSSL's or Node's code. */
  | { outcome: "untrusted" | "none" | "unreachable"; reason: string };

const TIMEOUT_MS = 8000;

export function handshake(address: string, port: number, name: string): Promise<Handshake> {
  return new Promise((resolve) => {
    const socket = tls.connect({ host: address, port, servername: name, rejectUnauthorized: false });
    let isConnected = false;
    const conclude = (result: Handshake): void => {
      clearTimeout(timer);
      socket.destroy();
      resolve(result);
    };
    const timer = setTimeout(() => conclude({ outcome: "unreachable", reason: "timed out" }), TIMEOUT_MS);

    socket.on("connect", () => {
      isConnected = true;
    });
    socket.on("secureConnect", () => {
      if (socket.authorized) conclude({ outcome: "trusted", expires: new Date(socket.getPeerCertificate().valid_to) });
      else conclude({ outcome: "untrusted", reason: String(socket.authorizationError) });
    });
    // Caddy ends the handshake with an alert if it has no certificate for the name.
    socket.on("error", ({ code = "failed" }: NodeJS.ErrnoException) => {
      conclude({ outcome: isConnected && code.startsWith("ERR_SSL") ? "none" : "unreachable", reason: code });
    });
  });
}
