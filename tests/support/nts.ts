/** Certificates for tests of NTS: ours, and OpenSSL's. */
import { run as system } from "../../tools/run.ts";
import { run } from "./binary.ts";

/** Both give the paths of { ca, cert, key }. */
export async function ourCertificates(folder, ...names) {
  const { code, stderr } = await run("ntp-keygen", ["--nts", ...names], { cwd: folder });
  if (code !== 0) throw new Error(stderr);
  return { ca: `${folder}/nts-ca.pem`, cert: `${folder}/${names[0]}.pem`, key: `${folder}/${names[0]}.key` };
}

const FOREVER = ["20000101000000Z", "20990101000000Z"];

/** RSA, with an intermediate authority. `dates` may hold a span for the `root`, the `middle` and the `server`. */
export async function opensslCertificates(folder, names, dates = {}) {
  const path = Deno.makeTempDirSync({ dir: folder });
  const settings =
    `[ca]\ndefault_ca=x\n[x]\ndatabase=index\nnew_certs_dir=.\nrand_serial=yes\ndefault_md=sha256\npolicy=any
    [any]\ncommonName=supplied\n[authority]\nbasicConstraints=critical,CA:TRUE\nkeyUsage=keyCertSign\n[server]\nsubjectAltName=${names}\n`;
  Deno.writeTextFileSync(`${path}/settings`, settings);
  Deno.writeTextFileSync(`${path}/index`, "");
  const openssl = (words) => system("openssl", words.split(" "), { cwd: path, env: { OPENSSL_CONF: "/dev/null" } });
  for (const [name, issuer] of [["root", "root"], ["middle", "root"], ["server", "middle"]]) {
    const [from, until] = dates[name] ?? FOREVER;
    await openssl(`req -new -newkey rsa:2048 -nodes -keyout ${name}.key -subj /CN=${name} -out ${name}.csr`);
    const signer = `-keyfile ${issuer}.key ${name === issuer ? "-selfsign" : `-cert ${issuer}.pem`}`;
    const extensions = name === "server" ? name : "authority";
    await openssl(
      `ca -batch -notext -config settings ${signer} -extensions ${extensions} -startdate ${from} -enddate ${until} -in ${name}.csr -out ${name}.pem`,
    );
  }
  Deno.writeTextFileSync(
    `${path}/chain.pem`,
    ["server", "middle"].map((name) => Deno.readTextFileSync(`${path}/${name}.pem`)).join(""),
  );
  return {
    ca: `${path}/root.pem`,
    middle: `${path}/middle.pem`,
    own: `${path}/server.pem`,
    cert: `${path}/chain.pem`,
    key: `${path}/server.key`,
  };
}

export const servingLines = (
  { cert, key },
  cookie = "cookies",
) => [`nts enable cert ${cert} key ${key} cookie ${cookie}`];
export const chronyLines = ({ cert, key }) => [`ntsservercert ${cert}`, `ntsserverkey ${key}`, "ntsprocesses 0"];

/** From 127.0.0.1's TCP port 4461 to where `target` says for the nth connection. */
export function forwardKeyExchanges(target) {
  const listener = Deno.listen({ hostname: "127.0.0.1", port: 4461 });
  const pairs = [];
  const accepting = (async () => {
    for await (const near of listener) {
      const far = await Deno.connect(target(pairs.length));
      pairs.push(Promise.allSettled([near.readable.pipeTo(far.writable), far.readable.pipeTo(near.writable)]));
    }
  })();
  return {
    async [Symbol.asyncDispose]() {
      listener.close();
      await Promise.all([accepting, ...pairs]);
    },
  };
}
