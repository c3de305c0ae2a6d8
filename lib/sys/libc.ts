/** Binds libc calls. They keep working once the `ffi` right is gone, so each user binds only what its run needs. */

const LIBRARIES: Partial<Record<typeof Deno.build.os, string>> = { linux: "libc.so.6", darwin: "libSystem.B.dylib" };

export const isLinux: boolean = Deno.build.os === "linux";
export const isMacos: boolean = Deno.build.os === "darwin";

/** The same for every kind of descriptor on Linux. */
export const NONBLOCK_CLOEXEC = 0o2004000;

export type Bound<Symbols extends Deno.ForeignLibraryInterface> = Deno.DynamicLibrary<Symbols>["symbols"];

/** Undefined where there is no such library, or no right to it. */
export function bind<const Symbols extends Deno.ForeignLibraryInterface>(symbols: Symbols): Bound<Symbols> | undefined {
  const library = LIBRARIES[Deno.build.os];
  try {
    return library ? Deno.dlopen(library, symbols).symbols : undefined;
  } catch {
    return undefined;
  }
}

export function addressOf(buffer: Uint8Array<ArrayBuffer>): bigint {
  return BigInt(Deno.UnsafePointer.value(Deno.UnsafePointer.of(buffer)));
}

export function cString(text: string): Uint8Array<ArrayBuffer> {
  return new TextEncoder().encode(text + "\0");
}

let errnoCell: Int32Array | undefined;

/** Returns the function that reads this thread's `errno`. Call that straight after the call that failed. */
export function bindErrno(): () => number {
  const name = isLinux ? "__errno_location" : "__error";
  const locate = (): Deno.PointerObject => bind({ location: { name, parameters: [], result: "pointer" } })!.location()!;
  const cell = errnoCell ??= new Int32Array(Deno.UnsafePointerView.getArrayBuffer(locate(), 4));
  return () => cell[0];
}
