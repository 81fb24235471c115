import { expect, test } from "vitest";
import { blogsOn, ghostPort } from "../../config/sites.ts";
import { ghostEnvironment } from "../../ghost/environment.ts";
import { HOST, settingsFor } from "../config/example.ts";

const PASSWORDS = { database: "for-ghost", databaseRoot: "for-root", mail: "for-exim" };

test("Ghost reaches Exim by name over TLS, takes extra settings, and never sees the root password", () => {
  const settings = { logging__level: "info", a__list: [1, "b"], mail__options__name: "$HOME" };
  const blogs = blogsOn(
    HOST.hostname,
    settingsFor([{ name: "example.com", site: { ghost: { settings }, www: "main" } }]),
  );
  const variables = blogs.flatMap((blog) => ghostEnvironment(blog, HOST.hostname, PASSWORDS));
  expect(variables).toEqual(
    expect.arrayContaining([
      "url=https://www.example.com",
      "mail__options__host=mail.example.com",
      "mail__options__requireTLS=true",
      "logging__level=info",
      'a__list=[1,"b"]',
      "mail__options__name=$HOME",
    ]),
  );
  expect(variables.join()).not.toMatch(/for-root|rejectUnauthorized/);
  expect(blogs.map(ghostPort)).toMatchInlineSnapshot(`
    [
      28806,
    ]
  `);
});

test.each(["12345678", "1e5", "0.50", "true", "null", "undefined", '"quoted"', "[]", " 7 ", "plain words"])(
  "Ghost, which parses a variable as JSON twice, gets the password %j as it is",
  (password) => {
    const folders = { contentFolder: "/opt/ghost/content", databaseFolder: "/opt/ghost/mysql" };
    const adopt = { ...folders, databaseUser: "1000", databasePassword: password, databaseRootPassword: password };
    const settings = { mail__options__auth__pass: password, mail__options__port: "587" };
    const [blog] = blogsOn(HOST.hostname, settingsFor([{ name: "example.com", site: { ghost: { adopt, settings } } }]));
    const variables = ghostEnvironment(blog, HOST.hostname, { ...PASSWORDS, database: password });
    const parsed = (text: string) => {
      try {
        return text === "undefined" ? undefined : JSON.parse(text);
      } catch {
        return text;
      }
    };
    const asGhostReads = (name: string) =>
      parsed(parsed(variables.find((variable) => variable.startsWith(`${name}=`)).slice(name.length + 1)));
    expect(asGhostReads("database__connection__password")).toBe(password);
    expect(asGhostReads("database__connection__user")).toBe("1000");
    expect(asGhostReads("mail__options__port")).toBe(587);
    // The owner's own quotes are JSON, as for any setting.
    expect(asGhostReads("mail__options__auth__pass")).toBe(password.replaceAll('"', ""));
  },
);
