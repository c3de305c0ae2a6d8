import { assertEquals } from "@std/assert";
import { fc, orOwnError, property, soup } from "../../../tests/support/property.ts";
import { addressBytes, canonicalAddress, parseEndpoint } from "./address.ts";
import { parseHost } from "./host.ts";
import { NameCache } from "./names.ts";

Deno.test("addresses get the text of RFC 5952, section 4", () => {
  for (
    const [written, canonical] of [
      ["2001:0DB8::0001", "2001:db8::1"],
      ["2001:db8:0:1:1:1:1:1", "2001:db8:0:1:1:1:1:1"],
      ["2001:0:0:1:0:0:0:1", "2001:0:0:1::1"],
      ["2001:db8:0:0:1:0:0:1", "2001:db8::1:0:0:1"],
      ["::ffff:c000:0201", "::ffff:192.0.2.1"],
      ["1::2::3", undefined],
      ["192.0.2.256", undefined],
    ]
  ) assertEquals(canonicalAddress(written), canonical);
});

Deno.test("a host may carry a port", () => {
  const hosts = ["a.example", "a:5", "::1", "[::1]:5", "[fe80::1%eth0]"].map((text) =>
    Object.values(parseHost(text)).join(" ")
  );
  assertEquals(hosts, ["a.example 123", "a 5", "::1 123", "::1 5", "fe80::1%eth0 123"]);
});

Deno.test("names are looked up together, checked, and given up on at one deadline", async () => {
  let expire;
  const answers = { "192.0.2.1": new Promise(() => {}), "192.0.2.2": "true.example", "192.0.2.3": "false.example" };
  const resolver = {
    name: (address) => Promise.resolve(answers[address]),
    addresses: () => Promise.resolve(["192.0.2.2"]),
  };
  const names = new NameCache({ resolver, clock: { after: (_, action) => (expire = action, () => {}) } }).lookUp(
    Object.keys(answers),
  );
  setTimeout(expire);
  assertEquals([...await names], [["192.0.2.2", "true.example"], ["192.0.2.3", "192.0.2.3 (false.example)"]]);
});

property("IPv6 text agrees with the URL standard's", [fc.ipV6()], (text) => {
  const ours = canonicalAddress(text);
  return ours.includes(".") || `[${ours}]` === new URL(`http://[${text}]`).hostname;
});

property("any host is understood or refused", [soup(":", "::", "[", "]", "1", "ff", ".", "%", "255")], (text) => {
  orOwnError(() => parseHost(text));
  const endpoint = parseEndpoint(text);
  return !endpoint || addressBytes(endpoint.address) !== undefined;
});
