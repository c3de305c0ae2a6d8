/** The container image, as an OCI archive: the binary, Debian's libraries for it and for NTS, and root certificates. */
import { basename } from "@std/path";
import { LINK_NAMES } from "../../cmd/commands.ts";
import { utf8 } from "../../lib/base/text/bytes.ts";
import { VERSION } from "../../lib/base/version.ts";
import type { Architecture } from "../build/architectures.ts";
import { debianRoot } from "../lab/packages.ts";
import { type Contents, licenceOf, RELEASE_SECONDS } from "./contents.ts";
import { type Entry, gzip, sha256, tar, textFile, withFolders } from "./tar.ts";

const PACKAGES = ["libc6", "libgcc-s1", "gcc-12-base", "libssl3", "ca-certificates"];
const LIBRARIES = "libc.so.6 libm.so.6 libdl.so.2 libpthread.so.0 librt.so.1 libgcc_s.so.1 libssl.so.3 libcrypto.so.3"
  .split(" ");
const LOADERS = { amd64: "lib64/ld-linux-x86-64.so.2", arm64: "lib/ld-linux-aarch64.so.1" };
const USER = 65_532;
const MEDIA = "application/vnd.oci.image";

/** A root that holds those packages. */
export const librariesFor = ({ debian }: Architecture): Promise<string> => debianRoot("libraries", debian, PACKAGES);

function systemFiles(root: string, { debian, triplet }: Architecture): Entry[] {
  const library = (path: string): Entry => {
    const places = [`lib/${triplet}`, `usr/lib/${triplet}`].map((folder) => `${root}/${folder}`);
    const name = basename(path);
    const folder = places.find((each) => [...Deno.readDirSync(each)].some((entry) => entry.name === name));
    return { path, content: Deno.readFileSync(`${folder}/${name}`), mode: 0o755 };
  };
  const roots = `${root}/usr/share/ca-certificates/mozilla`;
  const certificates = [...Deno.readDirSync(roots)].map(({ name }) => name).sort().map((name) =>
    Deno.readTextFileSync(`${roots}/${name}`).trimEnd()
  );
  const notice = (name: string): Entry =>
    textFile(`usr/share/doc/${name}/copyright`, Deno.readTextFileSync(`${root}/usr/share/doc/${name}/copyright`));
  return [
    library(LOADERS[debian]),
    ...LIBRARIES.map((name) => library(`lib/${triplet}/${name}`)),
    ...PACKAGES.map(notice),
    textFile("etc/ssl/certs/ca-certificates.crt", `${certificates.join("\n")}\n`),
    { path: "usr/lib/ssl/cert.pem", linkTo: "/etc/ssl/certs/ca-certificates.crt" },
    textFile("etc/passwd", `root:x:0:0::/:/sbin/nologin\nntp:x:${USER}:${USER}::/var/lib/ntp:/sbin/nologin\n`),
    textFile("etc/group", `root:x:0:\nntp:x:${USER}:\n`),
    textFile("etc/nsswitch.conf", "passwd: files\ngroup: files\nhosts: files dns\n"),
    { path: "var/lib/ntp/", mode: 0o755, owner: USER },
  ];
}

function ownFiles(contents: Contents): Entry[] {
  const { binary, texts } = contents;
  return [
    { path: "usr/local/bin/ntpbox", content: binary, mode: 0o755 },
    ...LINK_NAMES.map((name) => ({ path: `usr/local/bin/${name}`, linkTo: "ntpbox" })),
    textFile("usr/local/share/doc/ntpbox/LICENSE", licenceOf(contents)),
    textFile("usr/local/share/doc/ntpbox/THIRD-PARTY-LICENSES", texts.get("THIRD-PARTY-LICENSES")!),
  ];
}

export async function containerImage(contents: Contents, architecture: Architecture): Promise<Uint8Array> {
  const blobs: Entry[] = [];
  const json = (value: unknown): Uint8Array => utf8(JSON.stringify(value));
  const store = async (kind: string, content: Uint8Array): Promise<object> => {
    const digest = await sha256(content);
    blobs.push({ path: `blobs/sha256/${digest}`, content, mode: 0o644 });
    return { mediaType: `${MEDIA}.${kind}`, digest: `sha256:${digest}`, size: content.length };
  };
  const files = [...systemFiles(await librariesFor(architecture), architecture), ...ownFiles(contents)];
  const layer = tar(withFolders(files), RELEASE_SECONDS);
  const platform = { architecture: architecture.debian, os: "linux" };
  const config = await store(
    "config.v1+json",
    json({
      ...platform,
      created: new Date(RELEASE_SECONDS * 1000).toISOString(),
      config: {
        User: `${USER}:${USER}`,
        Env: ["PATH=/usr/local/bin"],
        Entrypoint: ["/usr/local/bin/ntpbox"],
        Cmd: ["--help"],
      },
      rootfs: { type: "layers", diff_ids: [`sha256:${await sha256(layer)}`] },
    }),
  );
  const layers = [await store("layer.v1.tar+gzip", await gzip(layer))];
  const manifest = await store(
    "manifest.v1+json",
    json({ schemaVersion: 2, mediaType: `${MEDIA}.manifest.v1+json`, config, layers }),
  );
  const annotations = { "org.opencontainers.image.ref.name": `ntpbox:${VERSION}` };
  return tar(
    withFolders([
      textFile("oci-layout", JSON.stringify({ imageLayoutVersion: "1.0.0" })),
      textFile("index.json", JSON.stringify({ schemaVersion: 2, manifests: [{ ...manifest, platform, annotations }] })),
      ...blobs,
    ]),
    RELEASE_SECONDS,
  );
}
