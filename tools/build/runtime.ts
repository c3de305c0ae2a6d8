/** The deno executable that an offline build starts from. */
import { ROOT, run } from "../run.ts";
import type { Architecture } from "./architectures.ts";

/** The one that is running, or npm's of the same version for another machine, which is then kept in .cache. */
export async function denoExecutable({ target, denoPackage }: Architecture): Promise<Uint8Array> {
  if (target === Deno.build.target) return await Deno.readFile(Deno.execPath());
  const folder = `${ROOT}/.cache/deno-${Deno.version.deno}-${target}`;
  const kept = await Deno.readFile(`${folder}/deno`).catch(() => undefined);
  if (kept) return kept;
  await Deno.mkdir(folder, { recursive: true });
  const script =
    'archive=$(npm pack --silent "$0"); tar -xzf "$archive" package/deno; mv package/deno .; rm -r package "$archive"';
  await run("sh", ["-ec", script, `${denoPackage}@${Deno.version.deno}`], { cwd: folder });
  return await Deno.readFile(`${folder}/deno`);
}
