import { createHash } from "node:crypto";

const ntpSeconds = (day) => String(Date.parse(day) / 1000 + 2_208_988_800);

/** In the IERS's format. */
export function leapFile(expires, rows) {
  const [updated, until] = [ntpSeconds("2026-07-01"), ntpSeconds(expires)];
  const entries = rows.map(([day, tai]) => [ntpSeconds(day), tai]);
  const hash = createHash("sha1").update(updated + until + entries.flat().join("")).digest("hex");
  const lines = [`#$ ${updated}`, `#@ ${until}`, ...entries.map((row) => row.join("\t"))];
  return [...lines, `#h ${hash.match(/.{8}/g).join(" ")}`].join("\n");
}
