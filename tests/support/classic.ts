/** Classic NTP, as built with Autokey in the folder that `--classic=FOLDER` names. */
const FOLDER = Deno.env.get("CLASSIC_FOLDER");

export const CLASSIC = {
  command(folder, lines) {
    Deno.writeTextFileSync(`${folder}/ntp.conf`, ["disable kernel", ...lines, ""].join("\n"));
    // Without -4 it exits at an IPv6 address that isn't ready.
    return [`${FOLDER}/ntpd/ntpd`, "-n", "-4", "-c", `${folder}/ntp.conf`];
  },
  ownClock: ["server 127.127.1.0 prefer minpoll 3"],
  poll: 3,
};

/** Its defaults are too small for OpenSSL 3. */
export const CLASSIC_KEYGEN = [`${FOLDER}/util/ntp-keygen`, "-m", "1024", "-b", "512"];
