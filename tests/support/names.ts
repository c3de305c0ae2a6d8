/** Name lookups that a test decides, in its own mount namespace. */
import { startScripted } from "../../tools/lab/scripted.ts";
import { run as system } from "../../tools/run.ts";
import { scratch } from "./binary.ts";

function nameIn(query) {
  const labels = [];
  for (let at = 12; query[at] > 0; at += 1 + query[at]) {
    labels.push(new TextDecoder().decode(query.subarray(at + 1, at + 1 + query[at])));
  }
  return labels.join(".");
}

function dnsReply(query, addresses) {
  const asksForIpv4 = query.at(-3) === 1;
  const records = (asksForIpv4 ? addresses ?? [] : [])
    .map((address) => [0xc0, 12, 0, 1, 0, 1, 0, 0, 0, 9, 0, 4, ...address.split(".").map(Number)]);
  const header = [query[0], query[1], 0x81, addresses ? 0x80 : 0x83, 0, 1, 0, records.length, 0, 0, 0, 0];
  return Uint8Array.of(...header, ...query.subarray(12), ...records.flat());
}

/** `dns` has the IPv4 addresses of each name. `asked` collects the names whose IPv4 addresses DNS is asked for. */
export async function withNames({ hosts = "", dns = {}, search = "invalid", modules = "files dns" }) {
  const folder = scratch();
  const files = {
    "/etc/hosts": `${hosts}\n`,
    "/etc/resolv.conf": `nameserver 127.0.0.1\nsearch ${search}\noptions ndots:5\n`,
    "/etc/nsswitch.conf": `hosts: ${modules}\n`,
  };
  for (const [path, text] of Object.entries(files)) await system("mount", ["--bind", folder.write(path, text), path]);
  const asked = [];
  const server = startScripted((query) => {
    if (query.at(-3) === 1) asked.push(nameIn(query));
    return [dnsReply(query, dns[nameIn(query)])];
  }, { port: 53 });
  return {
    asked,
    async [Symbol.asyncDispose]() {
      server[Symbol.dispose]();
      await system("umount", Object.keys(files));
      folder[Symbol.dispose]();
    },
  };
}
