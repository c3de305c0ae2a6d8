import { damage, damaged, fc, property } from "../../../tests/support/property.ts";
import { decodeItem } from "./items.ts";
import { decodePrivateFragment } from "./message.ts";
import { STRUCTURES } from "./structures.ts";
import EXCHANGES from "../../../tests/support/mode7_exchanges.json" with { type: "json" };

const reply = fc.constantFrom(...EXCHANGES.flatMap(({ replies }) => replies.map((hex) => Uint8Array.fromHex(hex))));

property(
  "a mode 7 reply gives items of any structure, or nothing",
  [reply, damage, fc.constantFrom(...Object.keys(STRUCTURES))],
  (whole, harm, structure) => {
    const items = decodePrivateFragment(damaged(whole, harm))?.items ?? [];
    const values = items.flatMap((bytes) => Object.values(decodeItem(structure, bytes)).flat());
    return !values.some((value) => Number.isNaN(value));
  },
);
