/** The devices that a configuration names, and what would keep the daemon from them. */
import type { Config } from "../../lib/daemon/config/config.ts";
import type { Finding } from "../../lib/daemon/config/reader.ts";
import { deviceOptionsOf, driverAt } from "../../lib/daemon/refclocks/driver.ts";
import { DeviceFiles } from "../../lib/sys/devices/device_files.ts";

/** A clock needs one of those paths. */
function needsOf({ sources }: Config): { place: string; paths: string[] }[] {
  return sources.filter(({ kind }) => kind === "refclock").flatMap((source) =>
    (driverAt(source.host.name).devicesOf?.(deviceOptionsOf(source)) ?? []).map((paths) => ({
      place: source.place,
      paths,
    }))
  );
}

export const devicePathsOf = (config: Config): string[] => [...new Set(needsOf(config).flatMap(({ paths }) => paths))];

/** For whoever runs this. They are only notes, since a device may come later. */
export function deviceNotes(config: Config): Finding[] {
  const needs = needsOf(config);
  const files = needs.length > 0 ? new DeviceFiles() : undefined;
  const notes = needs.flatMap(({ place, paths }): Finding[] => {
    const path = paths.find((each) => files!.has(each)) ?? paths.at(-1)!;
    const fault = files!.faultOf(path);
    return fault ? [{ place, level: "note", text: `${path}: ${fault}, so the clock waits for it` }] : [];
  });
  return [...new Map(notes.map((note) => [note.place + note.text, note])).values()];
}
