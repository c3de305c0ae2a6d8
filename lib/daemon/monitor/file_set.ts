/** One kind of statistics, in files that follow one another as `filegen` says. */
import { asFailure } from "../../base/failure.ts";
import { DAY_SECONDS } from "../../base/time/timestamp.ts";
import type { FileSet } from "../config/config.ts";
import type { Files } from "../world/world.ts";

/** After a failure, the file is left alone for this long. */
const RETRY_SECONDS = 60;

interface Moment {
  unixSeconds: number;
  uptime: number;
  pid: number;
}

const digits = ({ unixSeconds }: Moment): string => new Date(unixSeconds * 1000).toISOString().replaceAll("-", "");

function week(moment: Moment): string {
  const year = digits(moment).slice(0, 4);
  const day = Math.floor((moment.unixSeconds - Date.UTC(+year, 0) / 1000) / DAY_SECONDS);
  return `.${year}w${String(Math.floor(day / 7)).padStart(2, "0")}`;
}

const SUFFIXES: Record<FileSet["type"], (moment: Moment) => string> = {
  none: () => "",
  pid: ({ pid }) => `.#${pid}`,
  day: (moment) => `.${digits(moment).slice(0, 8)}`,
  week,
  month: (moment) => `.${digits(moment).slice(0, 6)}`,
  year: (moment) => `.${digits(moment).slice(0, 4)}`,
  age: ({ uptime }) => `.a${String(Math.floor(uptime / DAY_SECONDS) * DAY_SECONDS).padStart(8, "0")}`,
};

export class FileSetWriter {
  #open?: { path: string; file: ReturnType<Files["openToAppend"]> };
  #failedAt?: number;

  constructor(private files: Files, private onFailure: (message: string) => void) {}

  /** Says whether it was written. */
  write(line: string, moment: Moment, statsdir: string, { file, type, link }: FileSet): boolean {
    if (this.#failedAt !== undefined && moment.uptime - this.#failedAt < RETRY_SECONDS) return false;
    const plain = statsdir + file;
    const path = plain + SUFFIXES[type](moment);
    try {
      if (this.#open?.path !== path) this.close();
      this.#open ??= { path, file: this.files.openToAppend(path, link && path !== plain ? plain : undefined) };
      this.#open.file.write(line);
      this.#failedAt = undefined;
      return true;
    } catch (error) {
      this.close();
      this.#failedAt = moment.uptime;
      this.onFailure(asFailure(error).message);
      return false;
    }
  }

  /** The next line tries the file afresh. */
  close(): void {
    this.#failedAt = undefined;
    this.#open?.file.close();
    this.#open = undefined;
  }
}
