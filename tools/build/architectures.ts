/** The two kinds of Linux machine that the offline build, the packages and the image are made for. */

export interface Architecture {
  target: string;
  /** As Debian and container images name it. */
  debian: "amd64" | "arm64";
  /** The folder of its libraries. */
  triplet: string;
  /** npm's package of Deno for it. */
  denoPackage: string;
}

export const X86_64: Architecture = {
  target: "x86_64-unknown-linux-gnu",
  debian: "amd64",
  triplet: "x86_64-linux-gnu",
  denoPackage: "@deno/linux-x64-glibc",
};

export const ARM64: Architecture = {
  target: "aarch64-unknown-linux-gnu",
  debian: "arm64",
  triplet: "aarch64-linux-gnu",
  denoPackage: "@deno/linux-arm64-glibc",
};

export const ARCHITECTURES: readonly Architecture[] = [X86_64, ARM64];

export function architectureOf(target: string): Architecture | undefined {
  return ARCHITECTURES.find((each) => each.target === target);
}
