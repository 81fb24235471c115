// Puts a message together again as Exim sent it. Exim signs while it sends and keeps no copy, but its debug output
// shows the envelope sender, and for each signature the headers that it covers and its value.

export interface Signed {
  /** The envelope's. */
  sender: string;
  /** Its signed headers, in the canonical form that signs the same, and its body. */
  text: string;
}

const SPELLED = { SP: " ", TB: "\t", CR: "\r", LF: "\n", BO: "{", BC: "}" };

const unspelled = (line: string): string =>
  line.replace(/\{(SP|TB|CR|LF|BO|BC)\}/g, (_, name: keyof typeof SPELLED) => SPELLED[name]);

/** A signature is made over its own header with an empty b= tag, which Exim puts last. */
function withValue(header: string, hex: string): string {
  return `${header.replace(/(?<=b=)(?=;?$)/, Buffer.from(hex, "hex").toString("base64"))}\r\n`;
}

/** A delivery to several hosts signs in several processes at once. Each line starts with its process's id. */
function linesOfFirstSigner(debug: readonly string[]): string[] {
  const parsed = debug.flatMap((line) => {
    const [, pid, text = ""] = /^\s*(\d+) (.*)$/.exec(line) ?? [];
    return pid ? { pid, text } : [];
  });
  const signer = parsed.find(({ text }) => text.includes(" b computed: "))?.pid;
  return parsed.filter(({ pid }) => pid === signer).map(({ text }) => text.trim());
}

/** Missing if the output shows no signature. */
export function signedMessage(debug: readonly string[], body: string): Signed | undefined {
  const signatures: string[] = [];
  let headers: string[] = [];
  let sender: string | undefined;
  let unsigned = "";

  for (const line of linesOfFirstSigner(debug)) {
    sender ??= /MAIL FROM:<(.*?)>/.exec(line)?.[1];
    const value = / b computed: ([0-9a-f]+)$/.exec(line)?.[1];
    if (value) signatures.push(withValue(unsigned, value));
    else if (line.includes("Header data for hash")) headers = [];
    else if (line.startsWith("dkim-signature:")) unsigned = unspelled(line);
    else if (/^[a-z][a-z0-9-]*:.*\{CR\}\{LF\}$/.test(line)) headers.push(unspelled(line));
  }
  if (sender === undefined || signatures.length === 0) return undefined;
  // RFC 6376 §5.4.2: headers of one name are signed from the last to the first.
  return { sender, text: `${[...signatures, ...headers.toReversed()].join("")}\r\n${body}\r\n` };
}
