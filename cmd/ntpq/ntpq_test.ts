import { assertEquals } from "@std/assert";
import { parseStatement } from "../../lib/cli/shell/command_line.ts";
import { parsePeer } from "../../lib/protocol/mode6/peers.ts";
import { parseVariables } from "../../lib/protocol/mode6/variables.ts";
import { fc, orOwnError, property, soup } from "../../tests/support/property.ts";
import { NTPQ } from "./commands/table.ts";
import { billboard, interval } from "./render/billboard.ts";
import { readingRecord } from "./render/records.ts";
import { cookedText } from "./render/variables.ts";

const style = { refid: "ipv4", units: false, wide: false, width: 80, version: 2, plusSigns: true };
const reading = (data) => ({ association: 1, subject: "peer", status: 0, variables: parseVariables(data) });

Deno.test("variables are cooked and wrapped as classic 4.2.8p18 does it", () => {
  const data =
    "leap=3, reach=0x7d, rec=0x00000000.00000000, flash=0x1600, offset=0.016, refid=127.127.1.0, dstadr=x, filtdisp= 16000.00 0.50";
  assertEquals(
    cookedText(reading(data), style),
    "leap=11, reach=175, rec=(no time),\nflash=1600 peer_stratum, peer_dist, peer_unreach, offset=+0.016,\nrefid=LOCAL(0), dstadr=x?, filtdisp=   16000.0    0.50\n",
  );
});

Deno.test("intervals change unit where classic's do", () => {
  assertEquals([0, 2048, 2049, 4096, 131072, 400_000, 1e8].map((seconds) => interval(seconds)), [
    "-",
    "2048",
    "34m",
    "68m",
    "36h",
    "5d",
    "3y",
  ]);
});

Deno.test("classic's abbreviations keep their meaning beside the new commands", () => {
  assertEquals(
    ["nt", "lo", "log", "pe", "as", ":c x"].map((line) =>
      orOwnError(() => parseStatement(line, NTPQ))?.name ?? "usage"
    ),
    ["ntpversion", "lopeers", "usage", "peers", "associations", ":config"],
  );
  assertEquals(parseStatement("passwd >word", NTPQ).args, [">word"]);
  assertEquals(parseStatement(':config a > "b"', NTPQ).args, ['a > "b"']);
});

property("any command line is a statement or our own error", [
  soup("rv", "passwd", ":config", " ", ">", '"', "~", "&1", "constructor"),
], (line) => void orOwnError(() => parseStatement(line, NTPQ)));

const NAMES = [
  "leap",
  "refid",
  "srcadr",
  "srchost",
  "dstadr",
  "rec",
  "flash",
  "filtoffset",
  "offset",
  "delay",
  "hpoll",
  "__proto__",
].map((name) => `,${name}=`);

property("any variables are rendered as plain text", [
  soup(...NAMES, "127.127.99.1", "::", "0xeed024d4.ccfc692f", "-1e300", "0x7", " 1.5", "\x1b"),
  fc.boolean(),
], (text, units) => {
  const data = text.replace(/[^\0-\xff]/g, "\x9b");
  const peer = orOwnError(() => parsePeer(1, { status: 0, data }, 0n));
  const layouts = ["refid", "association", "local", "nameLast"];
  const shown = cookedText(reading(data), { ...style, units }) +
    layouts.map((layout) => billboard(peer ? [peer] : [], layout, { ...style, units, names: new Map() }));
  return !/[^\n -~]/.test(shown) && JSON.stringify(readingRecord(reading(data))).length > 0;
});
