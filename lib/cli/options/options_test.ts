import { assertEquals, assertThrows } from "@std/assert";
import { fc, orOwnError, property, soup } from "../../../tests/support/property.ts";
import { Failure } from "../../base/failure.ts";
import { formatChannel, parseChannel } from "../../base/log/channel.ts";
import { textLines } from "../../base/text/lines.ts";
import { overlay, valuesOf } from "./layers.ts";
import { parseCommandLine } from "./parse.ts";
import { environmentPresets, parsePresets, withSection } from "./presets.ts";
import { integer, text } from "./values.ts";

const table = {
  peers: { short: "p", repeat: true },
  numeric: { short: "n" },
  command: { short: "c", value: text("C"), repeat: true },
  count: { value: integer({ min: 1, max: 9 }), default: 4, aliases: ["tries"] },
  pin: { value: integer(), secret: true },
  "pin-file": { value: text("F") },
  ipv4: { short: "4", conflicts: ["ipv6"] },
  ipv6: { short: "6" },
  watch: { value: integer(), implied: "2" },
  wait: { default: true },
};
const values = (...args) => valuesOf(table, overlay(table, [parseCommandLine(table, args).settings]));
const presets = (content) => parsePresets(table, "tool", textLines(new TextEncoder().encode(content), "rc"));

Deno.test("clusters, attached values and prefixes are read in order", () => {
  const { settings, operands } = parseCommandLine(table, [
    "-pncrv",
    "host",
    "--comm",
    "-x",
    "--tr=2",
    "--watch",
    "-",
    "--",
    "-p",
  ]);
  assertEquals(settings.map(({ name, text }) => `${name}:${text}`), [
    "peers:true",
    "numeric:true",
    "command:rv",
    "command:-x",
    "count:2",
    "watch:2",
  ]);
  assertEquals(operands, ["host", "-", "-p"]);
});

Deno.test("defaults, repeats and negations give typed values", () => {
  const { peers, command, count, wait, numeric } = values("-ppn", "-ca", "-cb", "--no-wait", "--no-num");
  assertEquals({ peers, command, count, wait, numeric }, {
    peers: 2,
    command: ["a", "b"],
    count: 4,
    wait: false,
    numeric: false,
  });
});

Deno.test("a prefix of a name, and of longer names built on it, means the short one", () => {
  assertEquals([values("--pi=7").pin, values("--pin-=a")["pin-file"]], [7, "a"]);
});

Deno.test("each kind of mistake is named", () => {
  for (
    const [args, message] of [
      [["-nx"], "unknown option -x"],
      [["--co"], "--co could mean --command or --count"],
      [["-c"], "-c needs a value"],
      [["--numeric=1"], "--numeric takes no value"],
      [["--count=10"], '--count must be a whole number from 1 to 9 (got "10")'],
      [["-46"], "-4/--ipv4 and -6/--ipv6 cannot be used together"],
    ]
  ) assertThrows(() => values(...args), Failure, message);
  assertEquals(assertThrows(() => values("--pin=hush"), Failure).message.includes("hush"), false);
});

Deno.test("presets take classic's forms, and another program's section is not ours", () => {
  const { shared, own, warnings } = presets(
    "numeric\nother 1\n[ELSE]\npeers\n[TOOL]\ncommand: a \\\nb\nno_wait\nbogus\n",
  );
  assertEquals([...shared, ...own].map(({ name, text }) => [name, text]), [["numeric", true], ["command", "a b"], [
    "wait",
    false,
  ]]);
  assertEquals(warnings, ['rc:9: "bogus" is not an option that tool can preset; ignored']);
});

const words = soup("-", "--", "=", "no-", "p", "c", "4", "6", "count", "wa", "constructor", "__proto__", " ", '"');

property("any arguments or variables give values or our own error", [fc.array(words, { maxLength: 4 })], (args) => {
  orOwnError(() => values(...args));
  orOwnError(() => valuesOf(table, overlay(table, environmentPresets(table, "tool", (name) => args[name.length % 4]))));
});

property("any preset file gives values or our own error", [
  soup("\n", "[", "]", "[TOOL]", "count", "command", "no-", "wait", "=", " ", '"', "'", "\\", "<", ">", "</", "#"),
], (content) => {
  orOwnError(() => valuesOf(table, overlay(table, [presets(content).shared, presets(content).own])));
});

property("any saved value loads again as it was", [
  fc.array(soup(" ", '"', "'", "\\", "\n", "#", "=", "\xa0"), { maxLength: 3 }),
], (commands) => {
  const saved = withSection(table, "tool", commands.map((text) => ({ name: "command", text })), []);
  assertEquals(presets(saved).own.map(({ text }) => text), commands);
});

property("any logging channel is refused, or shown as it would be written", [
  soup("1 file a ", "2 stderr ", "3 syslog ", "ntp ", "size ", "versions ", "5", "k", " ", "net", "=", "info"),
], (line) => {
  const channel = orOwnError(() => parseChannel(line));
  if (channel && !line.includes('"')) assertEquals(parseChannel(formatChannel(channel)), channel);
});
